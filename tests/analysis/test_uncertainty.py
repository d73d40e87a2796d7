"""The analysis of uncertain inputs, against gains whose expectation is a known formula."""

import numpy as np
import pandas as pd
import pytest

from graftsim.analysis.uncertainty import analyse

GRID = (np.arange(400) + 0.5) / 400
SURFACES = {
    "curve": lambda x, y: 40 * (x - 0.65) ** 2 - 6.5,
    "jump": lambda x, y: np.where(x > 0.37, 4.0, -3.0),
    "kink": lambda x, y: 20 * (x - 0.5).clip(min=0) - 2,
    "interaction": lambda x, y: 30 * x * y - 6,
}


def study(*surfaces, replications=1000, seed=0, **how):
    """A baseline, and a policy for each surface. The noise grows with x, and z has no effect."""
    rng = np.random.default_rng(seed)
    inputs = pd.DataFrame(rng.random((replications, 3)), columns=["x", "y", "z"])
    x, y = inputs["x"].to_numpy(), inputs["y"].to_numpy()
    values = {
        name: 100 * y + surface(x, y) + rng.normal(size=replications) * (2 + 3 * x)
        for name, surface in zip("abcd", [flat(0), *surfaces], strict=False)
    }
    return analyse(pd.DataFrame(values), inputs, **how)


def flat(gain):
    return lambda x, y: gain + 0 * x


def row_of(tables, policy="b", name="x"):
    spread = tables["uncertainty"].set_index("policy").loc[policy]
    return {**spread, **tables["sensitivity"].set_index(["policy", "input"]).loc[policy, name]}


@pytest.mark.slow
@pytest.mark.parametrize("name", SURFACES)
def test_every_figure_agrees_with_a_grid_within_its_error(name):
    gains = SURFACES[name](*np.meshgrid(GRID, GRID, indexing="ij"))
    along = gains.mean(axis=1)
    truths = {
        "range_low": np.quantile(gains, 0.025),
        "range_high": np.quantile(gains, 0.975),
        "chance_best": (gains > 0).mean(),
        "share": along.var() / gains.var(),
        "break_even": GRID[np.diff(along > 0).argmax()] + 1 / 800,
        "value_of_knowing": along.clip(min=0).mean() - max(along.mean(), 0),
    }
    tables = study(SURFACES[name])
    row = row_of(tables)
    for figure, truth in truths.items():
        # Twice the error, as 24 figures are tested at once.
        assert abs(row[figure] - truth) <= 2 * row[f"{figure}_error"] + 1e-3, figure
    assert row["chance_best_error"] < 0.08
    assert row["value_of_knowing_error"] < 0.3
    everything, idle = row_of(tables, name="all"), row_of(tables, name="z")
    perfect = gains.clip(min=0).mean() - max(gains.mean(), 0)
    assert abs(everything["value_of_knowing"] - perfect) < 2 * everything["value_of_knowing_error"]
    assert (idle["share"], idle["value_of_knowing"]) == (0, 0)
    assert np.isnan(idle["break_even"])


@pytest.mark.slow
def test_between_equal_policies_no_input_matters_and_the_chance_is_shared():
    rows = [row_of(study(flat(0), replications=60, seed=s), name="all") for s in range(150)]
    quiet = [row["share"] == row["value_of_knowing"] == 0 for row in rows]
    assert np.mean(quiet) > 0.95
    assert np.mean([row["chance_best"] == 0.5 for row in rows]) > 0.9


@pytest.mark.slow
def test_inputs_that_matter_only_together_are_found():
    tables = study(lambda x, y: 60 * (x - 0.5) * (y - 0.5))
    assert row_of(tables)["share"] < 0.05
    assert row_of(tables, name="all")["value_of_knowing"] == pytest.approx(60 / 32, abs=0.3)


def test_a_gain_that_only_falls_to_zero_has_no_break_even():
    row = row_of(study(lambda x, y: 20 * (x - 0.5).clip(min=0)))
    assert row["share"] == 1
    assert np.isnan(row["break_even"])


def test_a_gain_that_changes_sign_twice_says_so():
    row = row_of(study(lambda x, y: 60 * (x - 0.5) ** 2 - 4))
    assert row["sign_changes"] == 2
    assert min(abs(row["break_even"] - root) for root in (0.242, 0.758)) < 0.04


def test_two_equal_policies_that_beat_a_third_leave_nothing_worth_knowing():
    tables = study(*[lambda x, y: 5 + 10 * x] * 2)
    assert tables["uncertainty"]["chance_best"].tolist() == [0, 0.5, 0.5]
    assert not tables["sensitivity"]["value_of_knowing"].any()


@pytest.mark.parametrize(
    ("how", "chances"), [({}, [0, 0, 1]), ({"better": -1}, [1, 0, 0]), ({"barred": "c"}, [0, 1, 0])]
)
def test_the_best_follows_the_question(how, chances):
    assert study(flat(3), flat(6), **how)["uncertainty"]["chance_best"].tolist() == chances


def test_one_policy_alone_has_a_range_but_no_choice():
    tables = study()
    row = row_of(tables, "a", "y")
    assert (row["range_low"], row["range_high"]) == pytest.approx((2.5, 97.5), abs=2)
    assert np.isnan([row["chance_best"], row["break_even"], row["value_of_knowing"]]).all()


def test_too_few_replications_give_the_mean_alone():
    tables = study(SURFACES["jump"], replications=49)
    assert tables["uncertainty"]["ci_low"].notna().all()
    assert tables["uncertainty"][["range_low", "chance_best"]].isna().all(axis=None)
    assert tables["sensitivity"].empty


def test_whole_numbers_constants_and_gains_without_noise():
    steps = np.arange(90) % 3
    values = pd.DataFrame({"a": 0.0, "b": np.take([-2.0, -1, 5], steps), "c": 0.0})
    tables = analyse(values, pd.DataFrame({"x": steps, "fixed": 1.0}))
    row = row_of(tables)
    assert [row[name] for name in ("break_even", "value_of_knowing", "chance_best")] == (
        pytest.approx([1.5, 1, 1 / 3])
    )
    assert row_of(tables, "c", "all")["share"] == 0
