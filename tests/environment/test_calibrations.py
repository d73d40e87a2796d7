"""The built-in calibrations against probabilities worked out from the papers' own figures."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy.stats import chisquare, truncnorm

from graftsim import InputError, Scenario
from graftsim.environment.populations.catalogue import calibration_files
from graftsim.matching.compatibility import suit_matrix
from graftsim.matching.markets import BLOOD, EXCHANGE, Kind, Organ

N = 100_000
NORMAL = truncnorm(-3, 3)
GRID = NORMAL.ppf((np.arange(400) + 0.5) / 400)
"""Equally likely values of a truncated standard normal variable."""
GIVES_TO = {"O": BLOOD, "A": ("A", "AB"), "B": ("B", "AB"), "AB": ("AB",)}
FITS = np.array([[patient in GIVES_TO[donor] for donor in BLOOD] for patient in BLOOD])
KOREA = [37, 33, 21, 9]
OLD_PRA = [5, 45, 90], [70.19, 20, 9.81]
NEW_PRA = [0, 9.5, 50, 88, 99]
OLD_BLOOD = [48.14, 33.73, 14.28, 3.85]
KIDNEY = {  # patient's blood, donor's blood, PRA levels and shares, the chance of being a wife
    ("us-1993-2002", Kind.INCOMPATIBLE): (OLD_BLOOD, OLD_BLOOD, *OLD_PRA, 0.409 * 0.4897),
    ("us-1993-2002", Kind.COMPATIBLE): (
        [45.12, 38.54, 12.64, 3.7],
        [63.74, 27.12, 8.08, 1.06],
        *OLD_PRA,
        0.409 * 0.4897,
    ),
    ("us-1995-2016", Kind.INCOMPATIBLE): (
        [48.46, 33.22, 14.48, 3.84],
        [55.3, 32.46, 9.9, 2.34],
        NEW_PRA,
        [89.24, 2.79, 4.64, 2.03, 1.3],
        0.401 * 0.358,
    ),
    ("us-1995-2016", Kind.COMPATIBLE): (
        [44.71, 38.47, 12.99, 3.83],
        [64.66, 26.45, 7.91, 0.98],
        NEW_PRA,
        [73.11, 9.43, 12.82, 3.38, 1.26],
        0.3995 * 0.358,
    ),
}


def history(market, population, n=N, **arrivals):
    arrivals["per_period"] = n
    scenario = Scenario(
        market=market, population=population, arrivals=arrivals, policies=["direct-only"]
    )
    return scenario.points[0].population.history(1)


def shares(percentages):
    return np.divide(percentages, sum(percentages))


def direct(drawn, stage=0):
    return np.array([bool(own) for own in drawn.own_grafts[drawn.market.stages[stage]]])


def assert_chance(events, chance):
    assert abs(events.mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / len(events))


def assert_shares(codes, percentages):
    assert chisquare(np.bincount(codes), shares(percentages) * len(codes)).pvalue > 1e-4


def mixture(female, women, men):
    """Equally likely values for each sex, joined: the values and their chances."""
    chances = np.repeat([female / len(women), (1 - female) / len(men)], [len(women), len(men)])
    return np.concatenate([women, men]), chances


def at_least(values, chances, thresholds):
    order = np.argsort(values)
    return 1 - np.append(0, chances[order].cumsum())[values[order].searchsorted(thresholds)]


@pytest.mark.parametrize(
    ("population", "diagnoses", "donors", "women", "men"),
    [
        (
            "japan",
            [(1, 0.5, [30.05, 40, 20, 9.95])],
            [30.05, 40, 20, 9.95],
            52.9 + 9 * GRID,
            65.7 + 11.1 * GRID,
        ),
        (
            "us",
            [
                (14.57 / 20.04, 0.4874, [45.35, 41.78, 9.77, 3.14]),
                (5.47 / 20.04, 0.7618, [46.96, 36.69, 12.49, 3.97]),
            ],
            [44, 42, 10, 4],
            71.5 * np.exp(0.25 * GRID),
            85.5 * np.exp(0.2 * GRID),
        ),
    ],
    ids=["japan", "us"],
)
def test_the_chance_that_both_lung_donors_suit(population, diagnoses, donors, women, men):
    chance = 0
    for share, female, blood in diagnoses:
        weights, chances = mixture(female, women, men)
        heavy_enough = at_least(*mixture(0.5, women, men), weights)
        chance += share * (shares(blood) @ (FITS @ shares(donors)) ** 2) * chances @ heavy_enough**2
    drawn = history("lung", population)
    assert_chance(direct(drawn), chance)
    assert_shares(drawn.cohort.donors.blood, donors)
    assert_shares(drawn.cohort.patients.blood, sum(s * shares(b) for s, _, b in diagnoses))


def test_weights_reach_three_standard_deviations_and_no_further():
    weights = history("lung", "japan").cohort.donors.size
    assert 0 < weights.min() - (52.9 - 3 * 9) < 0.5
    assert 0 < (65.7 + 3 * 11.1) - weights.max() < 0.5


def livers(female):
    def volume(height, factor, power):
        return 893.485 * np.sqrt(height * factor * height**power) / 6 - 439.169

    women, men = 1.574 + 0.0599 * GRID, 1.707 + 0.064 * GRID
    return mixture(female, volume(women, 32.79, 1.45), volume(men, 26.58, 1.92))


def one_lobe_suits(female):
    """[blood, body]: the chance that a donor suits the patient, and that of being that patient."""
    (whole, chances), (own, bodies) = livers(0.2661), livers(female)
    lobes = np.outer(whole, 0.347 + 0.039 * GRID).ravel()
    large_enough = at_least(lobes, np.repeat(chances / len(GRID), len(GRID)), 0.4 * own)
    return np.outer(FITS @ shares(KOREA), large_enough), np.outer(shares(KOREA), bodies)


def test_the_chances_that_one_and_both_liver_donors_suit():
    suits, patients = one_lobe_suits(0.3455)
    drawn = history("liver", "korea")
    assert_chance(direct(drawn), (patients * (1 - (1 - suits) ** 2)).sum())
    # Two lobes are too small in only 4 of 100,000 draws, so blood decides.
    assert_chance(direct(drawn, 2), shares(KOREA) @ (FITS @ shares(KOREA)) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("population", "liver_female", "slk_female"),
    [("korea", 0.3455, 0.449), ("korea-as-tabulated", 0.449, 0.3455)],
)
def test_the_chance_of_a_direct_transplant_by_organs_needed(population, liver_female, slk_female):
    drawn = history("liver-kidney", population, 2 * N, mix={"kidney": 1, "slk": 3, "liver": 2})
    kind, own = drawn.cohort.patients.kind, direct(drawn)
    kidney = FITS @ shares(KOREA) * (1 - shares(OLD_PRA[1]) @ OLD_PRA[0] / 100)
    assert_chance(own[kind == Kind.KIDNEY], shares(KOREA) @ kidney)
    assert_chance(own[kind == Kind.LIVER], np.multiply(*one_lobe_suits(liver_female)).sum())
    assert_chance(own[kind == Kind.SLK], kidney @ np.multiply(*one_lobe_suits(slk_female)).sum(1))
    donors = drawn.cohort.donors
    for organ, without in ((Organ.KIDNEY, Kind.LIVER), (Organ.LIVER, Kind.KIDNEY)):
        brought = np.bincount(donors.patient[donors.organ == organ], minlength=len(kind))
        assert (brought == (kind != without)).all()


@pytest.mark.parametrize(
    ("share", "counts"), [(0.075, (1070, 70, 860)), (0.15, (1036, 144, 820))], ids=str
)
def test_an_slk_share_gives_nearly_the_papers_mix(share, counts):
    kind = history("liver-kidney", "korea", 2000, slk_share=share).cohort.patients.kind
    found = [(kind == k).sum() for k in (Kind.KIDNEY, Kind.SLK, Kind.LIVER)]
    assert found == pytest.approx(counts, abs=5)
    assert found[1] / (found[1] + found[2]) == pytest.approx(share, abs=0.001)


@pytest.mark.parametrize(("population", "kind"), KIDNEY)
def test_kidney_pairs_are_those_kept_from_independent_draws(population, kind):
    blood, donor_blood, levels, level_shares, wife = KIDNEY[population, kind]
    expected = Counter()
    for p, d, level, married, conflict in product(
        range(4), range(4), range(len(levels)), (False, True), (False, True)
    ):
        negative = (1 - levels[level] / 100) * (0.75 if married else 1)
        chance = blood[p] * donor_blood[d] * level_shares[level] * (wife if married else 1 - wife)
        if (FITS[p, d] and not conflict) == (kind == Kind.COMPATIBLE):
            expected[p, d, levels[level], conflict] += chance * abs(conflict - negative)

    cohort = history("kidney", population, compatible_pairs=1, single_donors=0).cohort
    rows = np.flatnonzero(cohort.patients.kind == kind)
    patients, donors = cohort.patients.take(rows), cohort.donors.take(cohort.donor_table[rows, 0])
    pra = (100 * patients.pra).round(1)
    seen = Counter(zip(patients.blood, donors.blood, pra, donors.conflict, strict=True))
    assert set(seen) <= set(expected)
    assert chisquare([seen[c] for c in expected], shares([*expected.values()]) * N).pvalue > 1e-4


@pytest.mark.parametrize(
    ("population", "compatible", "single", "blood"),
    [
        ("us-1993-2002", 23, 40, [47.31, 38.14, 11.16, 3.39]),
        ("us-1995-2016", 20, 37, [47.59, 37.41, 11.57, 3.43]),
    ],
)
def test_compatible_pairs_and_single_donors_are_rounded_up(population, compatible, single, blood):
    cohort = history("kidney", population, 100).cohort
    assert Counter(cohort.patients.kind) == {Kind.INCOMPATIBLE: 100, Kind.COMPATIBLE: compatible}
    assert len(cohort.single_donors) == single
    cohort = history("kidney", population).cohort
    assert_shares(cohort.donors.blood[cohort.single_donors], blood)


def test_crossmatches_with_others_are_independent_at_the_unadjusted_pra():
    cohort = history("kidney", "us-1993-2002", 1500).cohort
    donors = cohort.single_donors[cohort.donors.blood[cohort.single_donors] == BLOOD.index("O")]
    for pra in (0.05, 0.45, 0.9):
        suits = suit_matrix(cohort, EXCHANGE, donors, np.flatnonzero(cohort.patients.pra == pra))
        assert_chance(suits.ravel(), 1 - pra)
        corners = suits[:-1:2, :-1:2] & suits[1::2, :-1:2] & suits[:-1:2, 1::2] & suits[1::2, 1::2]
        assert_chance(corners.ravel(), (1 - pra) ** 4)


@pytest.mark.parametrize(
    ("market", "name", "right", "wrong", "message"),
    [
        ("lung", "japan", "A = 0.4,", "A = 0.5,", "blood"),
        ("lung", "japan", "sd = 9.0", "sd = 19.0", "Lower the sd"),
        ("lung", "japan", "sd = 9.0", "log_sd = 0.2", "either mean and sd"),
        ("lung", "us", "share = 0.27295", "share = 0.5", "patients.share"),
        ("lung", "us", '["lung"]', '["lung", "kidney"]', "is not possible"),
        ("liver", "korea", "mean = 1.707", "mean = 170.7", "not in metres"),
        ("liver", "korea", "mean = 0.347", "mean = 34.7", "between 0 and 1"),
        ("kidney", "us-1993-2002", "[0.05, 0.45, 0.9]", "[0.05, 0.45]", "a share for each level"),
        ("kidney", "us-1993-2002", "[0.05, 0.45, 0.9]", "[1, 1, 1]", "can be compatible"),
        ("kidney", "us-1993-2002", "spouse =", "spose =", "Did you mean 'spouse'"),
    ],
)
def test_a_faulty_calibration_is_named(tmp_path, market, name, right, wrong, message):
    path = tmp_path / "mine.toml"
    path.write_text(calibration_files()[name].read_text("utf-8").replace(right, wrong), "utf-8")
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        history(market, str(path), 10)
