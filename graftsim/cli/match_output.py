"""A cleared pool as the tables that a coordinator reads."""

from typing import Any

from graftsim.clearing.result import MatchResult
from graftsim.cli.output import say, table

_REASONS = {
    "no-exchange": "no exchange contains her",
    "lost-out": "lost out: her exchanges were not chosen",
    "undecided": "time ran out before an exchange was found for her",
    "chose-waiting-list": "chose the waiting list",
}


def print_result(result: MatchResult) -> None:
    """Print the grafts, the unmatched patients, the totals and the notes."""
    rows = result.rows()
    if grafts := [row for row in rows if row["exchange"]]:
        _print_grafts(grafts)
        say()
    if left := [row for row in rows if not row["exchange"]]:
        lines = [(_person(row, "patient"), _REASONS[row["outcome"]]) for row in left]
        table(("unmatched", "why"), lines, left=2)
        say()
    if result.criteria:
        table(("criterion", "value"), [(k, f"{v:,.10g}") for k, v in result.criteria.items()])
        say()
    say(_totals(result))
    say(_proof(result))
    for text in result.notes:
        say(text)


def _print_grafts(rows: list[dict[str, Any]]) -> None:
    extras = [name for name in ("organ", "score") if len({row[name] for row in rows} - {None}) > 1]
    extras = ["second_choice", *extras] if any(row.get("second_choice") for row in rows) else extras
    lines, previous = [], None
    for row in rows:
        first, previous = row["exchange"] != previous, row["exchange"]
        lines.append(
            [
                *((row["exchange"], row["kind"]) if first else ("", "")),
                _person(row, "donor"),
                row["came_with"] or "(non-directed)",
                _person(row, "patient") or "(waiting list)",
                *(_cell(row[name]) for name in extras),
            ]
        )
    header = (
        "exchange",
        "kind",
        "donor",
        "came with",
        "gives to",
        *(n.replace("_", " ") for n in extras),
    )
    table(header, lines, left=len(header) - ("score" in extras))


def _cell(value: object) -> str:
    if value is True:
        return "yes"
    return f"{value:.10g}" if isinstance(value, float) else str(value or "")


def _person(row: dict[str, Any], role: str) -> str:
    blood = row[f"{role}_blood"]
    return f"{row[role]} ({blood})" if blood else row[role] or ""


def _totals(result: MatchResult) -> str:
    file, transplants = result.file, result.transplants
    text = (
        f"{transplants:,} of {len(file.patient_ids):,} {file.market} patients transplanted: "
        f"{transplants - result.direct:,} by exchange and {result.direct:,} directly."
    )
    if result.second_choices is not None:
        grafts = "Right lobes" if file.market == "liver" else "Kidneys across the blood barrier"
        text += f" {grafts}: {len(result.second_choices):,}."
    if result.waiting_list:
        text += f" Kidneys for the waiting list: {result.waiting_list:,}."
    if result.policy.get("scores"):
        text += f" Total score: {result.total_score:.10g}."
    if result.expected is not None:
        text += f" Expected after failures: {result.expected:,.2f}."
    return text


def _proof(result: MatchResult) -> str:
    limits = [f"{k} {result.policy[k]}" for k in ("max_size", "max_chain") if k in result.policy]
    rules = result.policy["name"] + (f" ({', '.join(limits)})" if limits else "")
    if result.optimal and result.own_objective:
        return f"Proved optimal for the objective of {rules}, which need not transplant the most."
    if result.optimal:
        staged = (
            " in each stage" if sum(not stage.direct for stage, _, _ in result.stages) > 1 else ""
        )
        return f"Proved optimal for {rules}{staged}."
    if result.bound is None:
        return f"Not proved optimal: {rules} gives no bound on the number of transplants."
    gap = result.bound - result.transplants
    if not gap:
        return f"No matching transplants more, but ties are not proved best broken for {rules}."
    return f"Not proved optimal for {rules}: the bound is {result.bound:,}, a gap of {gap:,}."
