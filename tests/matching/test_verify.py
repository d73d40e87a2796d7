"""Each rule of the checker, broken on its own."""

from dataclasses import replace

import numpy as np
import pytest

from graftsim.errors import RuleError
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.exchange import Exchange, Graft, Limits, Matching
from graftsim.matching.markets import MARKETS, Kind, Organ
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify
from tests.oracles import STAGES, objection, random_pool

O, A, B = 0, 1, 2  # noqa: E741


def pool_of(kind, organ, patients, donors, owners, stage=MARKETS["lung"].stages[1]):
    """Patients and donors are (blood, size)."""
    rng, (blood, size), (gives, graft) = np.random.default_rng(0), zip(*patients), zip(*donors)  # noqa: B905
    cohort = Cohort(
        Patients.of(rng, blood=blood, kind=kind, size=size, pra=0.0),
        Donors.of(rng, blood=gives, patient=owners, organ=organ, size=graft),
    )
    return Pool.of(cohort, stage)


KIDNEY = pool_of(
    Kind.INCOMPATIBLE,
    Organ.KIDNEY,
    [(A, 0), (B, 0), (A, 0)],
    [(B, 0), (A, 0), (A, 0), (B, 0), (O, 0)],
    [0, 1, 1, 2, -1],
)
LUNG = pool_of(
    Kind.LUNG, Organ.LUNG, [(O, 50), (O, 60)], [(O, 70), (O, 70), (O, 55), (O, 70)], [0, 0, 1, 1]
)
LIVER = pool_of(
    Kind.LIVER,
    Organ.LIVER,
    [(O, 500), (O, 500)],
    [(O, 200), (O, 300), (O, 200), (O, 300)],
    [0, 0, 1, 1],
    MARKETS["liver"].stages[3],
)


def one(kind, *grafts):
    return Matching([Exchange(kind, tuple(Graft(*graft) for graft in grafts))])


SWAP, CHAIN = one("cycle", (0, 1), (1, 0)), one("chain", (4, 0), (0, 1), (1, None))


@pytest.mark.parametrize(
    ("pool", "matching", "message"),
    [
        (KIDNEY, None, "NoneType where a Matching"),
        (KIDNEY, one("cycle"), "at least one graft"),
        (KIDNEY, one("cycle", (0, 1), (1, 0), (1, 2)), "donor 1 gives twice"),
        (KIDNEY, one("cycle", (0, 1), (1, 0), (2, 2)), "more grafts than she gets"),
        (KIDNEY, one("cycle", (0, 1)), "her patient 0 gets nothing"),
        (KIDNEY, one("cycle", (0, 2), (3, 0)), "blood types are incompatible"),
        (KIDNEY, one("cycle", (9, 1)), "donor 9 is not in the pool"),
        (KIDNEY, one("cycle", (0, -1), (1, 0)), "patient -1 is not in the pool"),
        (KIDNEY, one("cycle", (0, 9), (1, 0)), "patient 9 is not in the pool"),
        (KIDNEY, one("cycle", (0.5, 1), (1, 0)), "must be a donor's number"),
        (KIDNEY, one("cycle", (0, "1"), (1, 0)), "must be a donor's number"),
        (KIDNEY, Matching(released=(3,)), "patient 3 is not in the pool"),
        (
            KIDNEY,
            Matching([*one("chain", (1, None)), *one("chain", (2, None))], released=(1,)),
            "one is enough",
        ),
        (KIDNEY, one("direct", (0, 1), (1, 0)), "is 'cycle', not 'direct'"),
        (KIDNEY, one("cycle", (4, 0)), "only a chain may use a single donor"),
        (KIDNEY, one("chain", (4, 0)), "without her donor's gift"),
        (KIDNEY, one("chain", (0, 1), (1, 0)), "not a single donor"),
        (KIDNEY, one("chain", (4, 0), (1, None), (0, 1)), "out of order"),
        (KIDNEY, Matching([*SWAP, *one("chain", (4, 1), (2, None))]), "matched twice"),
        (KIDNEY.only(np.arange(3) > 0), SWAP, "patient 0 is not in the pool"),
        (replace(KIDNEY, barred={(0, 1)}), SWAP, "last-minute crossmatch"),
        (LUNG, one("multi-donor", (0, 1), (2, 0)), r"needs lung \+ lung but gets lung"),
        (LUNG, one("multi-donor", (0, 1), (2, 1), (1, 0), (3, 0)), "patient 1 are too small"),
        (LIVER, one("multi-donor", (0, 1), (2, 1), (1, 0), (3, 0)), "patient 1 are too small"),
    ],
)
def test_a_broken_rule_is_named(pool, matching, message):
    with pytest.raises(RuleError, match=message):
        verify(matching, pool)


@pytest.mark.parametrize(
    ("pool", "matching", "within", "past"),
    [
        (KIDNEY, SWAP, Limits(2, 0), Limits(1, 9)),
        (KIDNEY, CHAIN, Limits(2, 2), Limits(9, 1)),
        (LUNG, one("multi-donor", (0, 1), (1, 1), (2, 0), (3, 0)), Limits(2), Limits(1)),
        (LIVER, one("multi-donor", (0, 1), (1, 1), (2, 0), (3, 0)), Limits(2), Limits(1)),
    ],
)
def test_a_sound_matching_passes_up_to_its_limit(pool, matching, within, past):
    verify(matching, pool, within)
    with pytest.raises(RuleError, match="exceeds"):
        verify(matching, pool, past)


@pytest.mark.parametrize("stage", STAGES)
def test_the_compiled_matrix_agrees_with_the_rules_graft_by_graft(stage):
    pool = random_pool(stage, 40, np.random.default_rng(0))
    donors, patients = pool.cohort.donors, pool.cohort.patients
    for i, d in enumerate(pool.donors.tolist()):
        for p in range(40):
            fits = pool.stage.split or donors.organ[d] == Organ.KIDNEY
            fits = fits or donors.size[d] >= patients.size[p]
            needed = donors.organ[d] in pool.stage.needs(patients.kind[p])
            assert pool.suits[i, p] == (needed and fits and not objection(pool.cohort, d, p))
