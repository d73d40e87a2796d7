"""What a patient does with her own donors, with no policy to decide it."""

from collections.abc import Collection, Sequence

from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import own_grafts
from graftsim.matching.exchange import Exchange, Matching
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify


def direct_donations(pool: Pool, own: Sequence[tuple[int, ...]] | None = None) -> Matching:
    """The checked matching of everyone whose own donors suit her in the pool's stage.

    `own` is `own_grafts` for the cohort and stage, where the caller has it already.
    """
    own = own_grafts(pool.cohort, pool.stage) if own is None else own
    exchanges = tuple(Exchange.direct(p, own[p]) for p in pool.patients.tolist() if own[p])
    matching = Matching(exchanges, optimal=True, bound=len(exchanges))
    verify(matching, pool)
    return matching


def freed_donor(cohort: Cohort, patient: int, giving: Collection[int]) -> int | None:
    """Which of her donors becomes a single donor when a patient chooses the waiting list.

    If `cohort.donors.conflict` marks that donor, she stays barred from giving to the patient.
    """
    return min(cohort.donors_of[patient], key=lambda donor: donor not in giving, default=None)
