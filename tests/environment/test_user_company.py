"""A user's resampled people beside those of a calibration."""

import numpy as np
import pytest

from graftsim import InputError, Scenario
from graftsim.matching.markets import Kind

OURS = "id,blood,pra,donor1_blood,region,hospital\na,A,37,B,ours,east\nb,B,37,A,ours,west\n"


@pytest.fixture
def population(tmp_path):
    def of(arrivals=(), text=OURS, **keys):
        (tmp_path / "ours.csv").write_text(text)
        arrivals = {"resample": str(tmp_path / "ours.csv"), "per_period": 100} | dict(arrivals)
        keys |= {"market": "kidney", "periods": 10, "arrivals": arrivals, "policies": ["two-way"]}
        Scenario(**keys).save(tmp_path / "saved.toml")
        return Scenario.load(tmp_path / "saved.toml").points[0].population

    return of


def test_other_kinds_join_and_leave_the_files_own_people_as_they_were(population):
    alone = population().history(1)
    ratios = {"compatible_pairs": 0.5, "single_patients": 0.2, "single_donors": 0.1}
    people = population(ratios)
    history = people.history(1)
    kinds = history.cohort.patients.kind
    counts = [np.sum(kinds == kind) for kind in (Kind.INCOMPATIBLE, Kind.COMPATIBLE, Kind.SINGLE)]
    assert counts == [1000, 500, 200]
    assert len(history.cohort.single_donors) == 100
    assert people.size == pytest.approx(1800)
    assert (history.cohort.patients.key[:1000] == alone.cohort.patients.key).all()
    assert sum("not from the file" in note for note in people.notes) == 3


def test_a_neighbour_is_drawn_from_its_calibration(population):
    geography = {"regions": {"ours": 0.6, "theirs": 0.4}, "populations": {"theirs": "uk-2022"}}
    people = population(geography=geography)
    history = people.history(1)
    theirs = history.places.region_of[history.patients.hospital] == 1
    assert ((history.cohort.patients.pra == 0.37) == ~theirs).all()
    assert (~theirs).sum() == 600
    assert theirs.sum() == pytest.approx(400, abs=4 * np.sqrt(240))
    assert (history.places.region_of[history.single_donors.hospital] == 1).all()
    assert not any("Nobody arrives" in note for note in people.notes)


def test_a_calibration_for_the_files_own_region_is_refused(population):
    geography = {"regions": ["ours", "theirs"], "populations": {"ours": "uk-2022"}}
    with pytest.raises(InputError, match="Name only the neighbours"):
        population(geography=geography)


@pytest.mark.parametrize(
    ("geography", "words"),
    [
        ({"regions": {"ours": 0.6, "theirs": 0.4}}, "Nobody arrives in theirs"),
        (
            {"regions": ["ours"], "hospitals": {"ours": {"east": 0.9, "west": 0.1}}},
            "geography.hospitals do not apply",
        ),
    ],
)
def test_shares_that_the_file_overrules_get_a_note(population, geography, words):
    assert any(words in note for note in population(geography=geography).notes)


def test_pairs_drawn_compatible_are_counted_and_the_cure_works(population):
    rows = [f"p{i},A,{pra},O" for i, pra in enumerate([25] * 40 + [100] * 10)] + ["q,O,25,A"]
    people = population(text="\n".join(["id,blood,pra,donor1_blood", *rows]))
    assert any("About 30 of the file's 51" in note for note in people.notes)
    rows = [f"{row},positive" for row in rows]
    cured = population(text="\n".join(["id,blood,pra,donor1_blood,donor1_crossmatch", *rows]))
    assert (cured.history(1).cohort.patients.kind == Kind.INCOMPATIBLE).all()
    assert not any("drawn compatible" in note for note in cured.notes)
