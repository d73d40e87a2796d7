"""Grafts of second choice in one pool, against trying everything."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from graftsim import optimise
from graftsim.clearing.stages import clear
from graftsim.errors import InputError, RuleError
from graftsim.matching.bodies import right_lobe
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.exchange import Exchange, Graft, Matching
from graftsim.matching.markets import MARKETS, Kind, Organ
from graftsim.matching.pool import Pool
from graftsim.matching.second_choice import Routes, offered, requiring
from graftsim.matching.traits import Trait
from graftsim.matching.verify import verify
from graftsim.policies.static_optimal import StaticOptimal

CAN_GIVE = {0: (0, 1, 2, 3), 1: (1, 3), 2: (2, 3), 3: (3,)}
FIRST, SECOND = 1, 2


def kidneys(rng, n):
    """Patients with no donor, one or two, some single donors, and every crossmatch written out."""
    owner = [p for p in range(n) for _ in range(rng.choice(3, p=[0.1, 0.6, 0.3]))]
    owner = np.array(owner + [-1] * rng.integers(3), np.int64)
    blood, gives = rng.choice(3, n), rng.choice(4, len(owner))
    negative = rng.random((len(owner), n)) < 0.6
    kind = np.full(n, Kind.SINGLE)
    kind[owner[owner >= 0]] = Kind.INCOMPATIBLE
    for d, p in enumerate(owner):
        if p >= 0 and negative[d, p] and blood[p] in CAN_GIVE[gives[d]]:
            kind[p] = Kind.COMPATIBLE
    donors = Donors.of(rng, blood=gives, patient=owner, organ=Organ.KIDNEY)
    ages = Trait(rng.choice([25.0, 40, 55, 60, np.nan], len(owner)))
    return Cohort(
        Patients.of(rng, blood=blood, kind=kind, pra=0, desensitisable=rng.random(n) < 0.6),
        replace(donors, traits={"age": ages}),
        listed=negative,
    )


def livers(rng, n, donors_each=1):
    m = n * donors_each
    left = rng.uniform(300, 600, m)
    return Cohort(
        Patients.of(rng, blood=rng.choice(3, n), kind=Kind.LIVER, size=rng.uniform(400, 1000, n)),
        Donors.of(
            rng,
            blood=rng.choice(3, m),
            patient=np.arange(m) // donors_each,
            organ=Organ.LIVER,
            size=left,
            right_lobe=1.8 * left,
            willing=rng.random(m) < 0.7,
        ),
    )


def choice(cohort, d, p):
    """FIRST, SECOND, or 0 for a graft that cannot be made."""
    donors, patients = cohort.donors, cohort.patients
    by_blood = patients.blood[p] in CAN_GIVE[donors.blood[d]]
    if donors.organ[d] == Organ.KIDNEY:
        if not cohort.listed[d, p]:
            return 0
        return FIRST if by_blood else SECOND * patients.desensitisable[p]
    if not by_blood:
        return 0
    if donors.size[d] >= patients.size[p]:
        return FIRST
    return SECOND * (donors.willing[d] and donors.right_lobe[d] >= patients.size[p])


def fallback(cohort, p):
    return min(filter(None, (choice(cohort, d, p) for d in cohort.donors_of[p])), default=0)


def harms_someone(cohort, d, p, younger_by):
    """Whether a graft between two pairs leaves one that has a fallback no better off."""
    bearer = p if cohort.donors.organ[d] == Organ.KIDNEY else cohort.donors.patient[d]
    if choice(cohort, d, p) == SECOND and fallback(cohort, bearer):
        return True
    if younger_by is None or fallback(cohort, p) != FIRST:
        return False
    age = cohort.donors.traits["age"].values
    own = [o for o in cohort.donors_of[p] if choice(cohort, o, p) == FIRST]
    return not all(age[d] <= age[o] - younger_by for o in own)


def best(cohort, option, size, helpers, younger_by):
    """The most transplants, and with them the fewest second choices, as (most, -fewest)."""
    n = len(cohort.patients)
    stay_out = {0: False, FIRST: not helpers, SECOND: option == "own-donor"}
    pool = [p for p in range(n) if not stay_out[fallback(cohort, p)]]
    worst = SECOND if option == "exchange" else FIRST

    def grafts_to(p, donors):
        usable = [d for d in donors if 0 < choice(cohort, d, p) <= worst]
        return [choice(cohort, d, p) for d in usable if not harms_someone(cohort, d, p, younger_by)]

    exchanges = []

    def extend(path, donors, seconds, start):
        """`start` is the single donor of a chain, or None for a cycle from `path[0]`."""
        if start is not None and path:
            exchanges.append(({*path, -1 - start}, seconds))
        elif len(path) > 1 and (closing := grafts_to(path[0], donors)):
            exchanges.append((set(path), seconds + (min(closing) == SECOND)))
        for p in set(pool) - set(path):
            own = cohort.donors_of[p]
            room = size if start is None else size - bool(own)
            if len(path) < room and (grafts := grafts_to(p, donors)):
                extend([*path, p], own, seconds + (min(grafts) == SECOND), start)

    for p in pool:
        extend([p], cohort.donors_of[p], 0, None)
    for d in cohort.single_donors.tolist():
        extend([], [d], 0, d)

    @cache
    def after(p, used):
        if p == n:
            return 0, 0
        if p in used:
            return after(p + 1, used)
        served, spared = after(p + 1, used)
        options = [(served + bool(fallback(cohort, p)), spared - (fallback(cohort, p) == SECOND))]
        for members, seconds in exchanges:
            patients = [member for member in members if member >= 0]
            if min(patients) == p and not members & used:
                served, spared = after(p + 1, used | members)
                options.append((served + len(patients), spared - seconds))
        return max(options)

    return after(0, frozenset())


def cleared_grafts(cohort, market, option, **options):
    rng, policy = np.random.default_rng(0), StaticOptimal(**options)
    stages = clear(Pool.of(cohort), MARKETS[market], policy, "test", rng, option)
    return [
        (stage.name, d, p)
        for stage, _, matching in stages
        for exchange in matching
        for d, p in exchange.grafts
        if p is not None
    ]


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3, 8])
@pytest.mark.parametrize("option", ["own-donor", "exchange"])
@pytest.mark.parametrize("market", ["kidney", "liver"])
def test_the_most_transplants_then_the_fewest_second_choices(market, option, size):
    for seed in range(30):
        rng = np.random.default_rng([seed, size])
        n = rng.integers(3, 7 if size > 3 else 9)
        cohort = kidneys(rng, n) if market == "kidney" else livers(rng, n)
        helpers = market == "kidney" and seed % 2 == 0
        younger_by = 10 if helpers and seed % 4 == 0 else None
        cohort, _ = requiring(cohort, younger_by)
        grafts = cleared_grafts(cohort, market, option, max_size=size, compatible_pairs=helpers)
        seconds = sum(choice(cohort, d, p) == SECOND for _, d, p in grafts)
        assert (len(grafts), -seconds) == best(cohort, option, size, helpers, younger_by), seed
        assert {p for *_, p in grafts} >= {p for p in range(n) if fallback(cohort, p)}
        for _, d, p in grafts:
            if cohort.donors.patient[d] == p:
                assert choice(cohort, d, p) == fallback(cohort, p)
            else:
                assert not harms_someone(cohort, d, p, younger_by)


@pytest.mark.parametrize("option", ["own-donor", "exchange"])
def test_with_two_donors_right_lobes_come_after_the_four_stages(option):
    right_lobes = 0
    for seed in range(20):
        cohort = livers(np.random.default_rng(seed), 12, donors_each=2)
        before = cleared_grafts(cohort, "liver", "never", max_size=2)
        grafts = cleared_grafts(cohort, "liver", option, max_size=2)
        assert [graft for graft in grafts if not graft[0].startswith("right-lobe")] == before
        assert {p for *_, p in grafts} >= {p for p in range(12) if fallback(cohort, p)}
        right_lobes += len(grafts) - len(before)
    assert right_lobes > 20


@pytest.mark.parametrize("market", ["kidney", "liver"])
def test_the_checker_passes_just_the_swaps_that_the_rules_allow(market):
    verdicts = set()
    for seed in range(15):
        rng = np.random.default_rng(seed)
        cohort = requiring(kidneys(rng, 8), 10)[0] if market == "kidney" else livers(rng, 8)
        younger_by = 10 if market == "kidney" else None
        stage = Routes.of(cohort, MARKETS[market], "exchange").in_match_run[0]
        owner = cohort.donors.patient
        for d, e in zip(*np.nonzero((owner[:, None] > owner) & (owner >= 0)), strict=True):
            grafts = Graft(d.item(), owner.item(e)), Graft(e.item(), owner.item(d))
            allowed = all(
                choice(cohort, *graft) and not harms_someone(cohort, *graft, younger_by)
                for graft in grafts
            )
            try:
                verify(Matching((Exchange("cycle", grafts),)), Pool.of(cohort, stage))
            except RuleError:
                assert not allowed
            else:
                assert allowed
            verdicts.add(allowed)
    assert verdicts == {True, False}


def test_the_checker_refuses_a_second_choice_outside_its_stage():
    rng = np.random.default_rng(0)
    cohort = Cohort(
        Patients.of(rng, blood=[0], kind=Kind.INCOMPATIBLE, pra=0, desensitisable=True),
        Donors.of(rng, blood=[1], patient=[0], organ=Organ.KIDNEY),
    )
    own = Matching((Exchange.direct(0, [0]),))
    verify(own, Pool.of(cohort, Routes.of(cohort, MARKETS["kidney"], "own-donor").fallback_stage))
    with pytest.raises(RuleError, match="blood"):
        verify(own, Pool.of(cohort))


@pytest.mark.parametrize(("years", "helps"), [(1, True), (9, False)])
def test_a_compatible_pair_may_require_a_graft_that_lasts_longer(years, helps):
    """Thirty years of a donor's age cost the index about 36 points, and the graft three years."""
    rng = np.random.default_rng(0)
    donors = Donors.of(rng, blood=[0, 1], patient=[0, 1], organ=Organ.KIDNEY)
    cohort = Cohort(
        Patients.of(rng, blood=[1, 0], kind=[Kind.COMPATIBLE, Kind.INCOMPATIBLE], pra=0),
        replace(donors, traits={"age": Trait(np.array([70.0, 40.0]))}),
        graft_years=12.0,
    )
    cohort, _ = requiring(cohort, more_graft_years=years)
    matching = optimise(Pool.of(cohort))
    verify(matching, Pool.of(cohort))
    assert len(matching) == helps


def test_a_donor_keeps_three_tenths_of_her_liver():
    assert right_lobe(1000, [290, 300, 350]).tolist() == [0, 700, 650]


def test_a_higher_share_only_adds_people():
    cohort = livers(np.random.default_rng(0), 4000)
    none, some, more, everyone = (
        offered(cohort, "liver", right_lobe=share)[0].donors.willing for share in (0, 0.3, 0.6, 1)
    )
    assert not none.any()
    assert everyone.all()
    assert more[some].all()
    assert (some.mean(), more.mean()) == pytest.approx((0.3, 0.6), abs=0.03)


def with_titres(*values):
    cohort = kidneys(np.random.default_rng(0), len(values))
    titres = Trait(np.array(values, object if isinstance(values[0], str) else float))
    return replace(cohort, patients=replace(cohort.patients, traits={"low_titre": titres}))


@pytest.mark.parametrize("values", [("yes", "No", "", ""), (1, 0, np.nan, np.nan)])
def test_unknown_means_no_and_is_counted(values):
    cohort, notes = offered(with_titres(*values), "kidney", "low_titre")
    assert cohort.patients.desensitisable.tolist() == [True, False, False, False]
    assert "2 of the patients" in notes[0]


@pytest.mark.parametrize(
    ("market", "keys", "words"),
    [
        ("kidney", {"blood_incompatible": 40}, "share from 0 to 1"),
        ("kidney", {"blood_incompatible": "low_titer"}, "Did you mean 'low_titre'"),
        ("kidney", {"blood_incompatible": "low_titre"}, "yes or no"),
        ("kidney", {"right_lobe": 0.5}, "for the liver market"),
        ("liver-kidney", {"blood_incompatible": 0.5}, "for the kidney market"),
    ],
)
def test_what_cannot_apply_is_refused(market, keys, words):
    with pytest.raises(InputError, match=words):
        offered(with_titres(8, 64, 256), market, **keys)


@pytest.mark.parametrize("key", ["younger_by", "more_graft_years"])
def test_a_requirement_that_nobody_could_be_judged_by_is_refused(key):
    cohort = kidneys(np.random.default_rng(0), 5)
    with pytest.raises(InputError, match=r"traits\.donor"):
        requiring(replace(cohort, donors=replace(cohort.donors, traits={})), **{key: 1})
