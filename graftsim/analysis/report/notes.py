"""What a reader must know beside the figures. The report and the printed summary both say it."""

from collections.abc import Iterator

from graftsim.analysis.follow_up import FollowUp
from graftsim.analysis.report.view import Study
from graftsim.analysis.words import capital


def notes_of(study: Study) -> Iterator[str]:
    yield from study.manifest["notes"]
    yield from _short_of_the_optimum(study)
    yield from _unproved_ceilings(study)
    yield from _warm_up(study)
    yield from _calendars(study)
    yield _on_intervals(study)


def _on_intervals(study: Study) -> str:
    if study.manifest["replications"] == 1:
        return "One replication gives no intervals: any difference may be chance. Run more."
    measured = "simulation noise"
    if study.manifest.get("uncertain"):
        measured = "how well the average over the uncertain inputs is known"
    return (
        "Figures are means over the replications. Bands, whiskers and ± show 95% confidence "
        f"intervals, which measure {measured}, not how well the model fits the world. Intervals "
        "in the finding can be wider, as they allow for its being picked from many comparisons."
    )


def _short_of_the_optimum(study: Study) -> Iterator[str]:
    gaps: dict[str, float] = {}
    for point in study.points:
        for policy in point.policies:
            if (gap := point.level(policy, "optimality_gap").mean) > gaps.get(policy, 0):
                gaps[policy] = gap
    for policy, gap in gaps.items():
        yield (
            f"Optimality is not guaranteed under {policy}. Its match runs fell short of the "
            f"optimum by {_up_to(study)}{gap:,.2f} transplants per replication."
        )


def _unproved_ceilings(study: Study) -> Iterator[str]:
    for ceiling in study.ceilings:
        levels = [p.level(ceiling, "lp_bound_only") for p in study.points if ceiling in p.ceilings]
        if (share := max(level.mean for level in levels)) > 0:
            yield (
                f"In {_up_to(study)}{100 * share:.3g}% of replications, {ceiling} was too large to "
                "prove, and is the LP bound. That is still a ceiling, but the true optimum may be "
                "lower."
            )


def _warm_up(study: Study) -> Iterator[str]:
    if study.counts_performed:
        yield (
            f"{capital(study.served)} are counted if they take place after the warm-up, whenever "
            f"the {study.people} arrived. Figures of those who arrive after it, waits included, "
            "favour a policy that serves newcomers first."
        )
    elif any(point.warm_up for point in study.points):
        yield (
            "These results count only those who arrive after the warm-up, which favours a policy "
            f"that serves newcomers first. Run the study again to get {study.served}_performed."
        )


def _calendars(study: Study) -> Iterator[str]:
    """Counts over periods that are no whole number of a policy's cycles are no fair comparison."""
    if not all("every" in described for described in study.manifest["points"]):
        yield (
            "The version that saved these results biased the waiting curves, their median and "
            "their restricted mean wherever runs were not held in every period, and let a run at "
            "home share its lottery with the national one. If either applies, run the study again."
        )
    cut_short: dict[str, None] = {}
    head_start: dict[str, None] = {}
    for described in study.manifest["points"]:
        for label, follow_up in FollowUp.of_each_policy(described).items():
            if follow_up.ends_between_runs:
                cut_short[label] = None
            if follow_up.starts_between_runs:
                head_start[label] = None
    if cut_short:
        yield (
            f"The study ends between two runs of {', '.join(cut_short)}, whose last arrivals miss "
            "a run. For a fair comparison, make periods less surgery.delay a multiple of `every`."
        )
    if head_start:
        yield (
            f"The warm-up ends between two runs of {', '.join(head_start)}, whose next run is "
            "credited with the backlog. For a fair comparison, make warm_up less surgery.delay a "
            "multiple of `every`."
        )


def _up_to(study: Study) -> str:
    return "up to " if study.swept else ""
