"""What a study is judged by, as its manifest gives it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from graftsim.analysis.metrics import MORE, metric


class Aim(NamedTuple):
    metric: str
    group: str
    served: str
    """The metric that counts everyone whom a policy serves."""
    keep: float | None = None
    compare: tuple[str, ...] = ()
    """The baseline and the policy that the study is about, if it names them."""

    @property
    def better(self) -> int:
        """1 if more is better, and -1 if less is."""
        return metric(self.metric).better or MORE


def aim_of(manifest: Mapping[str, Any]) -> Aim:
    """With a warm-up, those served are counted whenever they arrived: counting only the later
    arrivals would deny a policy the credit for serving earlier ones."""
    question = manifest.get("question") or {}
    plain = "placements" if manifest["market"] == "residency" else "transplants"
    warm_up = any(point["measured_periods"] < point["periods"] for point in manifest["points"])
    served = f"{plain}_performed" if warm_up else plain
    asked = question.get("metric") or plain
    return Aim(
        served if asked in ("transplants", "placements") else asked,
        question.get("group") or "all",
        served,
        question.get("keep"),
        tuple(question.get("compare") or ()),
    )
