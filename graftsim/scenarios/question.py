"""The `[question]` table: what a study is judged by."""

from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

from pydantic import Field

from graftsim.analysis.metrics import METRICS
from graftsim.analysis.words import CROSSED, trait_of
from graftsim.environment.settings.schema import Chance, Table
from graftsim.errors import InputError, suggest
from graftsim.scenarios.point import Point


class Question(Table):
    metric: str | None = None
    """None for the market's count of those whom it serves."""
    group: str = "all"
    keep: Annotated[Chance, Field(gt=0)] | None = None
    """Only options that keep this share of the first policy's transplants may win."""
    compare: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    """The labels of a baseline and of the policy to set against it."""

    @property
    def crossed(self) -> list[str]:
        """The traits that the group crosses, if it is of several."""
        return trait_of(self.group).split(CROSSED) if CROSSED in self.group else []

    def as_far_as_it_applies(self, points: Sequence[Point], notes: list[str]) -> "Question":
        """Without the keys that refer to what these points lack. A note says what was lost."""
        try:
            self.check(points)
        except InputError as error:
            name, kept = (
                str(error.key).removeprefix("question."),
                self.model_dump(exclude_unset=True),
            )
            if name != "compare":
                notes.append(
                    f"The scenario's {error.key} = {kept[name]!r} does not apply as it was "
                    "changed, so it is left out."
                )
            del kept[name]
            return Question(**kept).as_far_as_it_applies(points, notes)
        return self

    def metric_at(self, point: Point) -> str:
        return self.metric or point.setup.served

    def manifest_entry(self, point: Point) -> dict[str, Any]:
        asked = bool(self.model_fields_set)
        return self.model_dump() | {"metric": self.metric_at(point), "asked": asked}

    def check(self, points: Sequence[Point]) -> None:
        """Refuse a question that these points cannot answer."""
        labels = list(dict.fromkeys(table["label"] for p in points for table in p.policies))
        for label in self.compare or ():
            if label not in labels:
                self._refuse("compare", f"no policy is labelled '{label}'", suggest(label, labels))
        if self.compare and self.compare[0] == self.compare[1]:
            self._refuse("compare", "it names one policy twice", "Name two.")
        if self.keep and len(labels) == len(points) == 1:
            advice = "Add a policy or a [sweep], or remove the key."
            self._refuse("keep", "it chooses among options, and there is only one", advice)
        if (self.metric_at(points[0]), self.group) != (points[0].setup.served, "all"):
            self._check_measured(points)

    def _check_measured(self, points: Sequence[Point]) -> None:
        metric = self.metric_at(points[0])
        measured: dict[tuple[str, str], None] = {}
        for group, name in (pair for point in points for pair in point.measured()):
            if name in METRICS and METRICS[name].better:
                if (group, name) == (self.group, metric):
                    return
                measured[group, name] = None
        metrics = list(dict.fromkeys(name for _, name in measured))
        if metric not in metrics:
            if metric not in METRICS:
                fault = "there is no such metric"
            elif METRICS[metric].better:
                fault = "this scenario does not measure it"
            else:
                fault = "policies cannot be ranked by it"
            self._refuse("metric", fault, suggest(metric, metrics))
        if any(group == self.group for group, _ in measured):
            fault = f"{metric} is not measured for that group"
        else:
            fault = "there is no such group here"
        groups = [group for group, name in measured if name == metric]
        self._refuse("group", fault, suggest(self.group, groups))

    def _refuse(self, name: str, fault: str, advice: str) -> NoReturn:
        key = f"question.{name}"
        raise InputError(f"{key} = {getattr(self, name)!r}: {fault}. {advice}", key=key)
