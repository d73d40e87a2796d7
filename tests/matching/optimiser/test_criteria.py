"""Ranked criteria against the right answers of tests/data/objectives, and against brute force."""

import csv
import time
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from graftsim.errors import InputError, TooLargeError
from graftsim.formats.pools import read_pool
from graftsim.matching.clock import NO_CLOCK
from graftsim.matching.exchange import Exchange, Graft, Limits, Matching
from graftsim.matching.failure import FailureChance
from graftsim.matching.optimiser import expected_transplants, optimise
from graftsim.matching.optimiser.criteria import UK
from graftsim.matching.optimiser.engine import lexicographic
from graftsim.matching.optimiser.engine.program import IntegerProgram
from graftsim.matching.optimiser.formulations import arranging
from graftsim.matching.pool import Pool
from graftsim.matching.traits import Trait
from graftsim.matching.verify import verify
from tests.oracles import STAGES, brute_force, every_exchange, random_pool

CASES = Path(__file__).parents[2] / "data" / "objectives"
BANDS = {0: 0.05, 25: 0.2, 50: 0.35, 75: 0.5}
SUMS = ["transplants", "sensitised", "wait", "score", "per patient", "per graft", "identical-blood"]
SHAPES = ["exchanges", "three-ways", "expected", "effective-two-ways", "back-arcs", "uk-score"]
ONE_GRAFT_ONLY = {"identical-blood", *SHAPES[3:]}


def rows(name):
    with (CASES / name).open() as table:
        return [pytest.param(row, id=row["file"]) for row in csv.DictReader(table)]


def checked(pool, max_size=3, max_chain=2, **options):
    matching = optimise(pool, max_size=max_size, max_chain=max_chain, **options)
    verify(matching, pool, Limits.of(max_size, max_chain))
    assert matching.optimal
    return matching


def most_expected(pool, max_chain, failure, recourse=False):
    matching = checked(
        pool, 3, max_chain, criteria=["expected"], failure=failure, recourse=recourse
    )
    again = expected_transplants(matching, pool, failure, recourse=recourse, max_size=3)
    assert again == pytest.approx(matching.criteria["expected"])
    return pytest.approx(again, abs=1e-6, rel=0)


@pytest.mark.parametrize("row", rows("expected.csv"))
@pytest.mark.slow
def test_the_uk_levels_and_expected_transplants_of_the_cases(row):
    pool = Pool.of(read_pool(CASES / row["file"]).cohort)
    found = dict(checked(pool, criteria=UK).criteria)
    found["transplants"] += len(pool.single_donors)
    right = [row[k] for k in ("effective_two_ways", "size", "three_ways", "back_arcs", "score")]
    assert list(found.values()) == pytest.approx(list(map(float, right)), abs=5e-6, rel=0)
    for failure in (0.3, 0.7):
        assert most_expected(pool, 3, failure) == float(row[f"expected_f{failure}"])


@pytest.mark.parametrize("row", rows("expected_more.csv"))
def test_failure_by_pra_and_recourse_in_the_cases(row):
    pool = Pool.of(read_pool(CASES / row["file"]).cohort)
    assert checked(pool, criteria=["transplants"]).criteria == {"transplants": int(row["patients"])}
    assert most_expected(pool, 2, BANDS) == float(row["bands"])
    for failure in (0.3, 0.7):
        assert most_expected(pool, 2, failure, True) == float(row[f"recourse_f{failure}"])


def with_traits(people, **values):
    return replace(people, traits={name: Trait(each) for name, each in values.items()})


def rich_pool(stage, rng, n, share=0.85):
    """With scores and some unknown ages. Only this share of grafts is allowed."""
    pool = random_pool(stage, n, rng)
    shape = len(pool.cohort.donors), n
    ages = np.where(rng.random(shape[0]) < 0.15, np.nan, rng.integers(18, 95, shape[0]))
    cohort = replace(
        pool.cohort,
        donors=with_traits(pool.cohort.donors, age=ages),
        scores=rng.integers(-2, 6, shape) / 4,
        listed=rng.random(shape) < share,
    )
    return replace(pool, cohort=cohort)


class Judge:
    """Each criterion's value for one exchange, from its definition. A gift has the patient None."""

    def __init__(self, pool, limits, failure, recourse, own, counted=None):
        self.pool, self.failure, self.recourse, self.own = pool, failure, recourse, own
        self.owner, self.donors_of = pool.cohort.donors.patient, pool.cohort.donors_of
        paired = {p for p in pool.patients.tolist() if self.donors_of[p]}
        self.counted = counted or paired - set(pool.patients[pool.compatible].tolist())
        self.exchanges = [tuple(grafts) for grafts in every_exchange(pool, *limits)]
        self.after_recourse, self.people = cache(self.after_recourse), cache(self.people)

    def value(self, name, grafts):
        cohort, pool = self.pool.cohort, self.pool
        counted = [(d, p) for d, p in grafts if p in self.counted]
        patients = {p for _, p in counted}
        # The exchange as a ring of members, in which None is the waiting list.
        ring = [p for _, p in grafts if p is not None and self.donors_of[p]]
        size = len(set(ring)) + any(self.owner[d] < 0 for d, _ in grafts)
        match name:
            case "transplants":
                return len(patients)
            case "sensitised":
                return sum(cohort.patients.pra[p] >= 0.8 for p in patients)
            case "wait":
                return sum(pool.period - pool.arrival[p] for p in patients)
            case "score":
                return sum(cohort.scores[graft] for graft in counted)
            case "identical-blood":
                return sum(cohort.donors.blood[d] == cohort.patients.blood[p] for d, p in counted)
            case "per patient":
                return sum(self.own[name][p] for p in {p for _, p in grafts} - {None})
            case "per graft":
                return sum(self.own[name][graft] for graft in grafts if graft[1] is not None)
            case "exchanges":
                return int(size >= 2)
            case "three-ways":
                return int(size >= 3)
            case "back-arcs":
                return self.back_arcs(grafts, ring) if size >= 3 else 0
            case "effective-two-ways":
                return int(size == 2 or self.value("back-arcs", grafts) > 0)
            case "uk-score":
                return sum(cohort.scores[d, p] + self.age_points(d, p, grafts) for d, p in counted)
        return self.expected(grafts)

    def back_arcs(self, grafts, ring):
        def can_give(b, a):
            return self.pool.suits[self.donors_of[b], a].any()

        if self.owner[start := grafts[0][0]] >= 0:
            return sum(can_give(p, self.owner[d]) for d, p in grafts)
        return 1 + sum(can_give(b, a) for a, b in pairwise(ring)) + self.pool.suits[start, ring[-1]]

    def age_points(self, donor, patient, grafts):
        (hers,) = [d for d, _ in grafts if self.owner[d] == patient]
        ages = self.pool.cohort.donors.traits["age"].values
        gap = abs(ages[donor] - ages[hers])
        return 0 if np.isnan(gap) else 3 * (gap <= 20) + round((70 - gap) ** 2 / 100_000, 5)

    def passes(self, donor, patient):
        if self.owner[donor] == patient:
            return 1
        pra = 100 * self.pool.cohort.patients.pra[patient]
        return 1 - self.failure[max(start for start in self.failure if start <= pra)]

    def people(self, grafts):
        starts = {~d for d, _ in grafts if self.owner[d] < 0}
        return frozenset({p for _, p in grafts} - {None} | starts)

    def expected(self, grafts):
        if self.recourse:
            return self.after_recourse(self.people(tuple(grafts)))
        made = [(d, p) for d, p in grafts if p is not None]
        so_far = np.cumprod([self.passes(*graft) for graft in made])
        if grafts and self.owner[grafts[0][0]] < 0:
            return sum(so_far[i] for i, (_, p) in enumerate(made) if p in self.counted)
        return self.value("transplants", grafts) * so_far[-1] if grafts else 0

    def after_recourse(self, people):
        inside = {
            tuple(graft for graft in grafts if graft[1] is not None)
            for grafts in self.exchanges
            if self.people(grafts) <= people
        }

        @cache
        def most(groups):
            disjoint = [frozenset(g for g in groups if not g & taken) for taken in groups]
            totals = [
                len(g & self.counted) + most(r) for g, r in zip(groups, disjoint, strict=True)
            ]
            return max(totals, default=0)

        def average(possible, passed):
            groups = frozenset(map(self.people, possible))
            sure = frozenset(self.people(grafts) for grafts in possible if passed >= set(grafts))
            if most(sure) == most(groups):
                return most(sure)
            graft = min({graft for grafts in possible for graft in grafts} - passed)
            chance, left = self.passes(*graft), [e for e in possible if graft not in e]
            return chance * average(possible, passed | {graft}) + (1 - chance) * average(
                left, passed
            )

        return average(inside, set())


def compare_with_brute_force(pool, rng, names, limits, recourse=False):
    own = {
        "per patient": rng.integers(-1, 3, len(pool)) / 2,
        "per graft": rng.integers(-1, 3, pool.suits.shape) / 8,
    }
    judge = Judge(pool, limits, BANDS, recourse, own)
    terms = {"failure": BANDS, "recourse": recourse} if "expected" in names else {}
    criteria = [{name: own[name]} if name in own else name for name in names]
    matching = checked(pool, *limits, criteria=criteria, **terms)

    # In whole numbers, so that equal totals tie. The optimiser's own rounding is to seven digits.
    signs = np.where(np.equal(names, "three-ways"), -1, 1)
    best = brute_force(
        pool,
        exchanges=judge.exchanges,
        value=lambda grafts: np.rint([1e9 * judge.value(name, grafts) for name in names] * signs),
    )
    reached = [sum(judge.value(name, e.grafts) for e in matching) for name in names]
    assert list(matching.criteria) == names
    assert list(matching.criteria.values()) == pytest.approx(reached)
    assert reached == pytest.approx(np.atleast_1d(best) * signs / 1e9, abs=3e-6, rel=0), names
    return len(matching)


def some_of(names, stage, rng):
    two_grafts = stage not in ("kidney", "liver-one-donor")
    fitting = [name for name in names if not (two_grafts and name in ONE_GRAFT_ONLY)]
    return rng.permutation(fitting)[: rng.integers(1, 6)].tolist()


@pytest.mark.parametrize("at_once", [True, False])
@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.slow
def test_random_lists_of_criteria(stage, at_once, monkeypatch):
    if not at_once:
        monkeypatch.setattr(lexicographic, "_FEW_COLUMNS", 0)
    rng, exchanges = np.random.default_rng(list(STAGES).index(stage)), 0
    for _ in range(150 if stage == "kidney" else 30):
        pool, names = rich_pool(stage, rng, 6), some_of(SUMS + SHAPES, stage, rng)
        limits = int(rng.integers(2, 5)), int(rng.integers(4))
        exchanges += compare_with_brute_force(pool, rng, names, limits)
    assert exchanges > 15


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.slow
def test_sums_over_patients_and_grafts_need_no_limits(stage):
    rng = np.random.default_rng(10)
    for _ in range(80 if stage == "kidney" else 20):
        limits = [2, 4, "unlimited"][rng.integers(3)], [1, 5, "unlimited"][rng.integers(3)]
        compare_with_brute_force(rich_pool(stage, rng, 5), rng, some_of(SUMS, stage, rng), limits)


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.slow
def test_recourse_against_every_way_in_which_grafts_can_fail(stage):
    rng, exchanges = np.random.default_rng(11), 0
    for _ in range(40 if stage == "kidney" else 12):
        size = int(rng.integers(2, 5 if stage in ("kidney", "liver-one-donor") else 4))
        pool = rich_pool(stage, rng, 5, 0.6 if stage == "kidney" else 0.85)
        limits = size, int(rng.integers(1, 4))
        exchanges += compare_with_brute_force(pool, rng, ["expected"], limits, recourse=True)
    assert exchanges > 3


def test_no_amount_of_a_later_level_outweighs_an_earlier_one():
    """Twenty pairs of people each have a swap, or else they are all in one large set."""
    sets = np.full((21, 40), -1, np.int32)
    sets[:20, :2], sets[20] = np.arange(40).reshape(20, 2), np.arange(40)
    matrix, large = IntegerProgram(40, sets).matrix(), np.eye(21)[20]
    for later in (9 * (1 - large), -9 * large, 9 - 18 * large):
        levels = [large, later, later]
        found = lexicographic.maximise_at_once(matrix, levels, 0 * large, 20, NO_CLOCK)
        assert (found.x == large).all() and found.bound == 1


@pytest.mark.parametrize(("name", "value"), [("_REWARD", 0), ("_LARGEST_GAIN", 0)])
def test_highs_takes_over_when_a_level_is_traded_away_or_too_large(name, value, monkeypatch):
    monkeypatch.setattr(lexicographic, name, value)
    pool = Pool.of(read_pool(CASES / "random_150.json").cohort)
    found = checked(pool, criteria=UK).criteria
    assert list(found.values()) == pytest.approx([20, 66, 19, 17, 3574.973], abs=5e-6, rel=0)


@pytest.mark.parametrize("recourse", [False, True])
def test_the_expected_transplants_of_any_matching(recourse):
    rng = np.random.default_rng(12)
    for _ in range(25):
        pool = rich_pool("kidney", rng, 6)
        at_risk = set(pool.patients[~pool.compatible].tolist())
        judge, matching = Judge(pool, (2, 3), BANDS, recourse, {}, at_risk), checked(pool, 2, 3)
        sure = len(set(matching.patients) - at_risk)
        right = sure + sum(judge.expected(exchange.grafts) for exchange in matching)
        found = expected_transplants(matching, pool, BANDS, recourse=recourse, max_size=2)
        assert found == pytest.approx(right)


def test_direct_donations_are_sure_and_gifts_to_the_list_count_for_nothing():
    pool = random_pool("kidney", 4, np.random.default_rng(0), single_donors=1)
    gift = Exchange("chain", (Graft(pool.single_donors.item(), None),))
    assert expected_transplants(Matching((Exchange.direct(0, [0]), gift)), pool, 0.9) == 1


def test_no_unproved_answer_is_called_optimal():
    pool = Pool.of(read_pool(CASES / "random_150.json").cohort)
    hurried = optimise(replace(pool, deadline=time.monotonic()), max_size=3, criteria=UK)
    verify(hurried, pool, Limits.of(3))
    assert not hurried.optimal
    assert 0 < hurried.criteria["effective-two-ways"] <= 20


def test_an_empty_pool_scores_nothing():
    pool = rich_pool("kidney", np.random.default_rng(0), 3).only(np.zeros(3, bool))
    assert checked(pool, criteria=UK).criteria == dict.fromkeys(UK, 0)


@pytest.mark.parametrize("size", [2, 3, "unlimited"])
def test_priority_by_a_trait_or_by_values(size):
    rng = np.random.default_rng(13)
    for _ in range(15):
        pool, ages = random_pool("liver-one-donor", 7, rng), rng.integers(10, 160, 7) / 2
        patients = with_traits(pool.cohort.patients, age=ages)
        pool = replace(pool, cohort=replace(pool.cohort, patients=patients))
        for priority, wish in (("age", ages), ("-age", -ages), (ages % 7, ages % 7)):
            value = lambda grafts, w=wish: [len(grafts), sum(w[p] for _, p in grafts)]  # noqa: E731
            served = checked(pool, size, priority=priority).patients
            assert (len(served), wish[served].sum()) == brute_force(pool, size, value=value)


def test_failure_by_pra_goes_from_each_band_upward():
    chance = FailureChance.of({"29": 0.2, "0": 0.1, "100": 1})
    assert chance.at(np.array([0, 0.289, 0.29, 0.999, 1])).tolist() == [0.1, 0.1, 0.2, 0.2, 1]
    assert FailureChance.of(0.3).at(np.array([np.nan])).tolist() == [0.3]
    assert not FailureChance.of({0: 0, 50: 0})


EXPECTED = {"criteria": ["expected"]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criteria": ["transplant"]}, "unknown. Did you mean 'transplants'"),
        ({"criteria": ["wait", "transplants", "wait"]}, "'wait' twice"),
        ({"criteria": "transplants"}, "must be a list"),
        ({"criteria": []}, "one or more"),
        ({"criteria": ["hardest-first"]}, "not a sum"),
        ({"criteria": ["exchanges"], "max_size": "unlimited"}, 'max_size = "unlimited"'),
        ({"criteria": ["exchanges"], "max_chain": "unlimited"}, 'max_chain = "unlimited"'),
        ({"criteria": ["back-arcs"]}, "needs one graft"),
        ({"criteria": ["score"]}, "needs a file with a score"),
        ({"criteria": ["wait"]}, "needs arrivals"),
        ({"criteria": ["sensitised"]}, "needs each PRA.* 4 of"),
        ({"criteria": ["sensitised"], "sensitised_pra": 0.85}, "per cent"),
        ({"criteria": ["transplants", [1, 2]]}, r"'criterion 2' must be.* 4 numbers.*\(8, 4\)"),
        ({"criteria": [{"young": [1, 2, 3, np.nan]}]}, "'young' is NaN or infinite for 1 pat"),
        ({"criteria": ["transplants"], "weights": [1] * 4}, "cannot both"),
        (EXPECTED, "needs the chance"),
        (EXPECTED | {"failure": 30}, "chance from 0 to 1"),
        (EXPECTED | {"failure": BANDS}, "4 of 4 patients have none"),
        (EXPECTED | {"failure": {25: 0.2}}, "no chance from PRA 0"),
        (EXPECTED | {"failure": {0: 0.1, 0.25: 0.2}}, "per cent"),
        (EXPECTED | {"failure": {0: 0.1, "0": 0.2}}, "twice"),
        ({"failure": 0.3}, "only to the criterion 'expected'"),
        ({"priority": "-agee"}, "Did you mean 'age'"),
        ({"priority": "age"}, "unknown or infinite for 1 of"),
        ({"priority": "town"}, "text"),
        ({"priority": [1, 2]}, "4 numbers"),
    ],
)
def test_bad_criteria_are_named(options, message):
    cohort = random_pool("lung", 4, np.random.default_rng(0)).cohort
    traits = {"age": np.array([1, 2, 3, np.nan]), "town": np.array(list("abcd"), object)}
    patients = replace(with_traits(cohort.patients, **traits), pra=np.full(4, np.nan))
    with pytest.raises(InputError, match=message):
        optimise(Pool.of(replace(cohort, patients=patients)), **{"max_size": 3} | options)


def test_what_is_too_large_to_solve_exactly_is_refused(monkeypatch):
    pool = Pool.of(read_pool(CASES / "random_150.json").cohort)
    with pytest.raises(TooLargeError, match="recourse"):
        expected_transplants(optimise(pool), pool, 0.3, recourse=True)
    monkeypatch.setattr(arranging, "MAX_WAYS", 100)
    with pytest.raises(TooLargeError, match=r"limit of 100\. Lower max_size or max_chain"):
        optimise(pool, max_size=3, criteria=UK)
