"""The manual's commands and snippets work. CONTRIBUTING.md explains the kinds of block."""

import os
import pkgutil
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from graftsim.analysis.report.parts import Chart
from graftsim.policies import catalogue
from graftsim.scenarios.scenario import Scenario
from graftsim.studies import workers

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.md")])
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.M | re.S)
FIGURES = {
    "README.md": {"lung.png": "results/exports/cumulative-transplants-by-period.png"},
    "docs/tutorial.md": {"favour-o.png": "favour-o.png"},
}
"""The pages that show real output, with each one's figures in docs/figures and their sources."""


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def hurried(monkeypatch):
    """Two replications in this process, and reports with blank figures."""
    check = Scenario._check

    def check_with_two(scenario, keys, *others):
        check(scenario, keys | {"replications": 2}, *others)

    monkeypatch.setattr(Scenario, "_check", check_with_two)
    monkeypatch.setattr(workers, "cores", lambda: 1)
    monkeypatch.setattr(Chart, "render", lambda chart, suffix: b"")


def execute(line, cli):
    """Run one line of a shell, and return what it printed."""
    program, *arguments = shlex.split(line.replace("\\\n", " "), comments=True)
    if program == "make":
        target = next(word for word in arguments if "=" not in word)
        recipe = re.search(rf"^{target}:.*\n(.*)", (ROOT / "Makefile").read_text(), re.M)[1]
        return execute(recipe.replace("$(RUN)", ""), cli) if target == "demo" else ""
    if program == "python" and arguments[0].endswith(".py"):
        runpy.run_path(arguments[0], run_name="__main__")
        return ""
    assert Path(program).name == "graftsim", f"`{line}` cannot be tested: put it in a sh block"
    file = arguments[-1] if ">" in arguments else None
    done = cli(*(arguments[:-2] if file else arguments))
    assert done.status == 0, f"{line}\n{done.err}"
    if file:
        Path(file).write_text(done.out, "utf-8")
    return done.out + done.err


def follow(page, cli):
    """Do as the page says. Yields the output that it shows for each command, and the real one."""
    namespace = {"__name__": "__main__"}
    for language, title, body in BLOCK.findall(page.read_text("utf-8")):
        if title:
            Path(title).write_text(body, "utf-8")
        elif language == "python":
            exec(compile(body, page.name, "exec"), namespace)
        elif language == "toml":
            tomllib.loads(body)
        elif language == "console":
            for transcript in re.split(r"^\$ ", body, flags=re.M)[1:]:
                line, shown = re.split(r"(?<!\\)\n", transcript, maxsplit=1)
                yield shown, execute(line, cli)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_page_can_be_followed(page, workplace, hurried, cli):
    list(follow(page, cli))


@pytest.mark.slow
def test_every_example_runs(workplace, hurried, cli):
    listed = (ROOT / "examples" / "README.md").read_text("utf-8")
    for line in re.findall(r"`((?:graftsim|python) .*?)`", listed):
        execute(line, cli)
    assert Path("results/study/departures.pdf").exists()
    for path in (ROOT / "examples").iterdir():
        assert path.name in listed or path.name in ("README.md", "__pycache__")


@pytest.mark.skipif("GRAFTSIM_REDRAW" not in os.environ, reason="runs whole studies")
@pytest.mark.parametrize("page", FIGURES)
def test_the_output_shown_is_real(page, workplace, cli):
    outputs = list(follow(ROOT / page, cli))
    for figure, source in FIGURES[page].items():
        if not Path(source).exists():
            execute(f"graftsim report {Path(source).parents[1]} --figures png", cli)
        shutil.copyfile(source, ROOT / "docs" / "figures" / figure)
    for shown, real in outputs:
        if real:
            assert set(shown.splitlines()) - {"..."} <= set(real.splitlines()), real


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


RELEASED = {
    f"{manual}-{section.split()[0]}": section
    for manual in ("first", "second")
    for section in (ROOT / f"tests/data/{manual}_manual.md").read_text("utf-8").split("\n## ")[1:]
}


@pytest.mark.slow
@pytest.mark.parametrize("section", RELEASED)
def test_the_released_manuals_examples_still_run(section, workplace, hurried, cli):
    page = Path("released_manual.md").absolute()
    page.write_text(RELEASED[section], "utf-8")
    list(follow(page, cli))


@pytest.mark.parametrize(
    "path",
    [
        "graftsim.formats.kep_out.write_pool",
        "graftsim.formats.residency.market_from",
        "graftsim.matching.markets.Kind",
        "graftsim.policies.registry.policy",
    ],
)
def test_the_paths_in_the_first_manuals_prose_still_import(path):
    assert callable(pkgutil.resolve_name(path))
