"""Scenario files, sweeps and `--set`: what they come to, and what is refused."""

import tomllib

import pytest

from graftsim import InputError, Scenario
from graftsim.scenarios.catalogue import scenario_files
from graftsim.studies.running import study_of

REGIONAL = {"name": "regional", "within": "two-way"}


@pytest.mark.slow
@pytest.mark.parametrize("name", scenario_files())
def test_a_resolved_scenario_is_the_same_study(name, tmp_path):
    scenario = Scenario.load(name)
    scenario.save(tmp_path / "saved.toml")
    again = Scenario.load(tmp_path / "saved.toml")
    assert tomllib.loads(again.to_toml())["format"] == 1
    assert study_of(again).manifest["study"] == study_of(scenario).manifest["study"]


def test_a_sweep_runs_every_combination():
    sweep = {"periods": [2, 3], "policies.two-way.priority": ["random", "hard-to-match"]}
    points = Scenario.load("lung", {"sweep": sweep}).points
    found = [(p.settings.periods, [t.get("priority") for t in p.policies[1:]]) for p in points]
    assert found == [(n, [rule, "random"]) for n in (2, 3) for rule in ("random", "hard-to-match")]


def test_setting_a_swept_key_takes_it_out_of_the_sweep():
    (point,) = Scenario.load("lung", {"sweep.periods": [2, 3]}).with_changes({"periods": 7}).points
    assert point.settings.periods == 7


def test_a_star_reaches_the_policies_within_a_programme(tmp_path):
    policies = [
        "direct-only",
        "two-way",
        "hospital-first",
        REGIONAL | {"by_region": {"2": "two-three-way"}, "national_every": 2},
    ]
    changes = {"policies": policies, "geography.regions": 2, "sweep.policies.*.max_chain": [0, 5]}
    scenario = Scenario.load("kidney", changes)
    scenario.save(tmp_path / "saved.toml")
    for study in (scenario, Scenario.load(tmp_path / "saved.toml")):
        for point, limit in zip(study.points, (0, 5), strict=True):
            rounds = [round_ for policy in point.policies[1:] for round_ in point.rounds(policy)]
            assert [round_.policy().max_chain for round_ in rounds] == [limit] * 6


@pytest.mark.parametrize(
    "changes",
    [
        {"unavailability": {"rate": 0, "mean_duration": 3}},
        {"chains": {"bridge_donors": False, "renege": 0.1}},
        {"surgery.recourse": True, "sweep": {"surgery.crossmatch_failure": [0, 0.1]}},
        {
            "policies": [REGIONAL | {"national": "two-three-way"}],
            "sweep": {"policies.regional.national_every": [0, 3]},
        },
    ],
)
def test_a_key_may_rest_if_it_is_switched_off_or_works_elsewhere_in_the_sweep(changes):
    assert Scenario.load("kidney", changes).points


def policy(**table):
    return {"policies": [table], "geography.regions": ["north", "south"]}


def sweep(key, *values):
    return {"sweep": {key: list(values)}}


REFUSED = [
    ("lung", {"perods": 3}, "unknown key 'perods'. Did you mean 'periods'?"),
    ("lung", {"departures.rat": 0.1}, "unknown key 'departures.rat'. Did you mean 'rate'?"),
    ("lung", {"population": "japn"}, "Did you mean 'japan'?"),
    ("lung", {"population": "korea"}, "lung"),
    ("lung", {"arrivals.per_period": -1}, "arrivals.per_period = -1"),
    ("lung", {"arrivals.per_period": 0}, "nobody arrives"),
    ("lung", {"replications": 0}, "replications = 0"),
    ("lung", {"departures.rate": 5}, 'write "5%"'),
    ("lung", {"departures.rate": float("nan")}, "departures.rate = nan"),
    ("lung", {"warm_up": 20}, "warm_up = 20 leaves none"),
    ("lung", {"surgery.delay": 20}, "surgery.delay = 20"),
    ("lung", {"format": 2}, "from a newer graftsim"),
    ("lung", {"geography.regions": {"a": 0.5, "b": 0.4}}, "add up to 0.9"),
    ("lung", {"geography.distances": {"1": {"x": 3}}}, "unknown region 'x'"),
    ("lung", {"departures.by_kind.slk": 0.1}, "departures.by_kind names 'slk'"),
    ("lung", {"chains.bridge_donors": True}, "'chains.bridge_donors' cannot apply to the lung"),
    ("lung", {"surgery.recourse": True}, "'surgery.recourse' cannot apply without"),
    ("lung", {"unavailability.mean_duration": 3}, "without unavailability.rate"),
    ("lung", {"policies": []}, "there is no policy"),
    ("lung", {"policies": ["two-way", "two-way"]}, "two policies are labelled 'two-way'"),
    ("lung", policy(name="twoway"), "Did you mean 'two-way'?"),
    ("lung", policy(name="slk-isolated"), "does not fit the lung market"),
    ("lung", policy(name="two-way", max_size=3), "no option 'max_size'"),
    ("lung", policy(name="two-way", max_chain=2), "'max_chain' applies only to the kidney"),
    ("lung", policy(name="two-way", priority="oldest"), "priority = 'oldest'"),
    ("lung", policy(name="two-way", scores=True), "scores = true cannot apply"),
    ("lung", policy(name="two-way", every=21), "a run every 21 periods never comes"),
    ("lung", policy(name="static-optimal", max_size=1), "max_size = 1"),
    ("lung", policy(name="regional", within="regional"), "cannot run within another"),
    ("lung", policy(name="regional", national="two-way"), "without national_every"),
    ("lung", policy(name="regional", national_every=-1), "national_every = -1"),
    ("lung", policy(name="regional", coalitions=[["north", "suth"]]), "Did you mean 'south'?"),
    ("lung", policy(name="regional", coalitions=[["north"], ["north"]]), "'north' twice"),
    ("lung", policy(name="regional", by_region={"west": "two-way"}), "unknown region 'west'"),
    ("lung", policy(name="regional", by_region=["two-way"]), "by_region = ['two-way']"),
    (
        "lung",
        policy(name="regional", every=2, within={"name": "two-way", "every": 3}),
        "'policies.regional.every' cannot apply",
    ),
    ("lung", sweep("geography.region", 1, 2), "unknown key 'geography.region'"),
    ("lung", sweep("periods"), "'periods' needs a list"),
    ("lung", sweep("periods", 2, 2), "'periods' has a value twice"),
    ("lung", sweep("periods", 2, 0), "sweep at periods = 0"),
    ("lung", sweep("replications", 1, 2), "'replications' holds for the whole study"),
    ("lung", sweep("arrivals.slk_share", 0.1, 0.2), "'arrivals.slk_share' cannot apply"),
    ("lung", sweep("policies.*.max_size", 2, 3), "no policy here has the option 'max_size'"),
    ("lung", sweep("policies.tow-way.every", 1, 2), "Did you mean 'two-way'?"),
    (
        "lung",
        sweep("unavailability.mean_duration", 1, 2) | {"unavailability.rate": 0},
        "'unavailability.mean_duration' cannot apply",
    ),
    ("kidney", policy(name="two-way", second_choice="exchange"), "without second_choice.blood_inc"),
    ("kidney", {"second_choice.blood_incompatible": 1.5}, "between 0 and 1"),
    ("kidney", {"second_choice.blood_incompatible": "titre"}, "titre"),
    ("kidney", {"second_choice.right_lobe": 0.5}, "cannot apply to the kidney market"),
    ("kidney", {"compatible_pairs.require.younger_by": 5}, "needs the donors' ages"),
    ("kidney", {"crossed_groups": [["blood", "age"]]}, "age"),
    ("kidney", {"surgery.retest": True}, "without surgery.crossmatch_failure"),
    ("kidney", policy(name="ranked", criteria=["score"]), "score"),
    ("lung", policy(name="ranked", criteria=["sensitised"]), "sensitised"),
    ("residency", {"residency.capacity": 10**20}, "the limit is"),
    ("kidney", {"chains.renege": 0.1}, "without chains.bridge_donors"),
    ("kidney", policy(name="two-way") | {"compatible_pairs.patience": 1}, "patience' cannot apply"),
    (
        "kidney",
        sweep("policies.*.max_chain", 1, 2) | {"arrivals.single_donors": 0},
        "'policies.*.max_chain' cannot apply without arrivals.single_donors",
    ),
    (
        "kidney",
        sweep("policies.0.compatible_pairs", False, True) | {"arrivals.compatible_pairs": 0},
        "cannot apply without arrivals.compatible_pairs",
    ),
]


@pytest.mark.parametrize(("name", "changes", "message"), REFUSED, ids=[r[2] for r in REFUSED])
def test_what_cannot_apply_is_refused_by_name(name, changes, message):
    with pytest.raises(InputError) as refusal:
        Scenario.load(name, changes)
    assert message in str(refusal.value)
    assert str(refusal.value).startswith(f"{name}: ")


def leaves(table, prefix=""):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        yield f"{prefix}{key}"
        if isinstance(value, dict) or key == "policies":
            yield from leaves(value, f"{prefix}{key}.")


@pytest.mark.parametrize("value", [-1, 2.5, True, "x", [], [[1]], {"x": {}}, 10**30], ids=str)
def test_a_wrong_value_under_any_key_is_a_message_or_a_study_that_runs(value):
    changes = policy(
        **REGIONAL, national_every=2, coalitions=[["north"]], by_region={"south": "two-way"}
    )
    changes |= {"periods": 2, "arrivals.per_period": 4, "chains.bridge_donors": True}
    scenario = Scenario.load("kidney", changes | {"unavailability.rate": 0.5})
    for key in leaves(tomllib.loads(scenario.to_toml())):
        try:
            changed = scenario.with_changes({key: value})
        except InputError as error:
            assert "\n" not in str(error)
        else:
            assert len(list(changed.points[0].replicate(1))) == 1, key
