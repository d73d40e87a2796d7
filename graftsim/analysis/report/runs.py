"""The report of a scenario's run."""

from collections.abc import Iterator
from dataclasses import replace

from graftsim.analysis.figures.looks import looks_in
from graftsim.analysis.report import asides, forecast, inputs, options, uncertain, worth
from graftsim.analysis.report.details import sections_of
from graftsim.analysis.report.findings import of_point
from graftsim.analysis.report.notes import notes_of
from graftsim.analysis.report.parts import Report, Section, Sentence
from graftsim.analysis.report.sweep_findings import of_sweep
from graftsim.analysis.report.sweeps import sweep_section
from graftsim.analysis.report.view import Point, Study
from graftsim.analysis.words import counted, listed


def run_report(study: Study, detailed: int = 0) -> Report:
    """Of a sweep, one point is shown in detail."""
    manifest, point = study.manifest, study.points[detailed]
    sections = sections_of(point)
    sections = [*forecast.sections(point), *sections[:1], *worth.sections(point), *sections[1:]]
    if study.swept:
        sections = [sweep_section(study), *(_of_one(s, point, detailed) for s in sections)]
    sections = [*options.sections(study), *uncertain.sections(study), *sections]
    sections.append(inputs.section(study))
    return Report(
        manifest["name"],
        " ".join(filter(None, [_sentence(manifest["description"]), inputs.changes(study)])),
        list(_facts(study)),
        findings_of(study),
        [section for section in sections if section.charts or section.tables],
        list(notes_of(study)),
        looks_in(study.tables["summary"]),
        inputs.policies_table(study),
    )


def findings_of(study: Study) -> list[Sentence]:
    """The first is the headline."""
    plain = of_sweep(study) if study.swept else of_point(study.points[0])
    for part in (uncertain, options, forecast):
        plain = part.findings(study, plain)
    plain = asides.with_bonus_said_once(study, plain)
    return asides.with_second_choice_explained(study, [*plain, *worth.findings(study)])


def _sentence(text: str) -> str:
    return f"{text}." if text[-1:].isalnum() else text


def _facts(study: Study) -> Iterator[str]:
    manifest, point = study.manifest, study.points[0]
    markets = list(dict.fromkeys(described["market"] for described in manifest["points"]))
    yield f"{listed(markets)} {'markets' if markets[1:] else 'market'}"
    if len({(p.periods, p.warm_up, p.calendar) for p in study.points}) == 1:
        span = point.horizon
        if point.calendar.period_days and point.periods > 1:
            span += f" in steps of {point.calendar.span(1)}"
        yield (
            f"{span}, after a warm-up of {point.calendar.span(point.warm_up)}"
            if point.warm_up
            else span
        )
    if study.swept:
        yield counted(len(study.points), "setting")
    yield counted(manifest["replications"], "replication")
    yield "several seeds" if "seed" in study.swept else f"seed {manifest['seed']}"


def _of_one(section: Section, point: Point, number: int) -> Section:
    return Section(
        f"{section.title}, in one setting",
        f"With {point.words}. {section.text}".strip(),
        [replace(chart, name=f"point-{number}-{chart.name}") for chart in section.charts],
        [replace(t, name=f"point-{number}-{t.name}", printed=False) for t in section.tables],
    )
