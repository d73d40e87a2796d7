"""The page's templates. They escape whatever they are given, so users' labels stay text."""

from pathlib import Path

import jinja2

from graftsim.analysis.figures.looks import looks
from graftsim.analysis.words import capital, key_words, metric_words, value_words

STATIC = Path(__file__).with_name("static")

_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(capital=capital, commas="{:,.0f}".format, metric_words=metric_words)
_templates.globals.update(key_words=key_words, value_words=value_words)
_templates.globals["colours"] = [look.colour for look in looks(["first", "second"]).values()]


def filled(template: str, **values: object) -> str:
    return _templates.get_template(f"{template}.html").render(values)
