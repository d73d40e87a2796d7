import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import graftsim
from graftsim import plots
from graftsim.analysis.figures.looks import looks

POLICIES = ["direct-only", "two-way", "two-three-way"]


@pytest.fixture(scope="module")
def results():
    keys = {"market": "kidney", "periods": 4, "policies": POLICIES}
    scenario = graftsim.Scenario(**keys, sweep={"arrivals.per_period": [3, 6]})
    return graftsim.run(scenario, replications=4, jobs=1)


def at_six(table):
    return table[table["arrivals.per_period"] == 6]


def drawn(plot, *arguments):
    ax = Figure().subplots()
    assert plot(*arguments, ax=ax) is ax
    return ax


@pytest.mark.slow
def test_figures_show_what_the_large_tables_hold(results):
    patients, periods = at_six(results.patients), at_six(results.periods)
    served = patients[patients["outcome"] == "transplanted"]
    bars = drawn(plots.totals, at_six(results.summary())).patches
    assert [bar.get_width() for bar in bars] == [
        (served["policy"] == p).sum() / 4 for p in POLICIES
    ]

    lines = drawn(plots.timeline, at_six(results.timeline), "queue").lines
    queues = periods.pivot_table("queue", "period", "policy")
    for policy, line in zip(POLICIES, lines, strict=True):
        assert line.get_ydata() == pytest.approx(queues[policy].to_numpy())

    ax = drawn(plots.groups, at_six(results.summary()), "blood", "transplants")
    types = [label.get_text() for label in ax.get_yticklabels()]
    for policy, bars in zip(POLICIES, ax.containers, strict=True):
        own = served["blood"][served["policy"] == policy]
        for bar in bars:
            assert bar.get_width() == (own == types[round(bar.get_center()[1])]).sum() / 4

    ax = drawn(plots.sweep, results.compare("two-way"), "arrivals.per_period")
    runs = results.runs.pivot_table("transplants", "arrivals.per_period", "policy")
    gain = runs["two-three-way"] - runs["two-way"]
    assert ax.lines[-1].get_xydata() == pytest.approx(np.column_stack([[3, 6], gain]))


def test_gains_can_be_drawn_by_group(results):
    patients, gains = at_six(results.patients), at_six(results.compare("two-way"))
    served = patients[patients["outcome"] == "transplanted"]
    means = pd.crosstab(served["blood"], served["policy"], dropna=False) / 4
    ax = drawn(plots.groups, gains, "blood", "transplants")
    types = [label.get_text() for label in ax.get_yticklabels()]
    for policy, bars in zip(POLICIES[::2], ax.containers, strict=True):
        expected = (means[policy] - means["two-way"]).reindex(types, fill_value=0)
        assert [bar.get_width() for bar in bars] == pytest.approx(expected.tolist())
    with pytest.raises(graftsim.InputError, match="no column 'mean'"):
        plots.totals(gains)


def test_a_policy_keeps_its_colour_whichever_rows_are_drawn(results):
    summary, waits = at_six(results.summary()), at_six(results.waits)
    last = POLICIES[-1]
    colours = [
        drawn(plots.totals, summary).patches[-1].get_facecolor(),
        drawn(plots.totals, summary[summary["policy"] == last]).patches[0].get_facecolor(),
        drawn(plots.waits, waits[waits["policy"] != "two-way"]).lines[-1].get_color(),
        drawn(plots.differences, at_six(results.compare())).lines[-1].get_color(),
        drawn(plots.sizes, at_six(results.sizes)).patches[-1].get_facecolor(),
    ]
    assert len({to_hex(colour) for colour in colours}) == 1


def test_equal_curves_both_show_and_a_legend_reads_along_its_rows():
    curves = {"first-policy": [1, 5], "another": [2, 9], "its-twin": [1, 5], "last": [0, 2]}
    rows = [(p, "queue", t, y) for p, curve in curves.items() for t, y in enumerate(curve, 1)]
    table = pd.DataFrame(rows, columns=["policy", "series", "period", "mean"])
    ax = drawn(plots.timeline, table, "queue")
    assert [line.is_dashed() for line in ax.lines] == [False, False, True, False]

    ax.figure.draw_without_rendering()
    entries = zip(ax.get_legend().get_texts(), ax.get_legend().legend_handles, strict=True)
    places = [(text.get_window_extent(), text.get_text(), line) for text, line in entries]
    places.sort(key=lambda place: (-round(place[0].y0 / 10), place[0].x0))
    assert [(label, line.get_color()) for _, label, line in places] == [
        (policy, line.get_color()) for policy, line in zip(curves, ax.lines, strict=True)
    ]


def test_many_policies_look_different_and_a_ceiling_says_what_it_is():
    found = looks([*map(str, range(32)), "best"], ["best"])
    assert len({(look.colour, look.dashes) for look in found.values()}) == 33
    assert found["best"].label == "best (ceiling)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: plots.totals(r.summary()), "several points.*'arrivals.per_period'"),
        (lambda r: plots.totals(r.summary(), "transplant"), "Did you mean 'transplants'"),
        (lambda r: plots.differences(r.comparisons), "several baselines"),
        (lambda r: plots.timeline(r.summary()), "no column 'period'"),
        (lambda r: plots.waits(r), "takes a table"),
    ],
)
def test_a_table_that_would_mislead_is_refused(call, message, results):
    with pytest.raises(graftsim.InputError, match=message):
        call(results)


@pytest.mark.parametrize(
    ("attrs", "label", "ticks"),
    [
        ({}, "periods from the start", {10: "10", 20: "20"}),
        ({"period_days": 91}, "years from the start", {4: "1", 20: "5"}),
        ({"period_days": 7}, "months from the start", {365.25 / 12 / 7: "1"}),
        ({"period_days": 100, "start": "2021-01-01"}, "", {3.65: "2022"}),
    ],
)
def test_time_runs_in_the_units_of_the_calendar(attrs, label, ticks):
    table = pd.DataFrame({"policy": "a", "series": "queue", "period": range(1, 21), "mean": 1})
    table.attrs = attrs
    ax = drawn(plots.timeline, table, "queue")
    shown = {round(t.get_position()[0], 6): t.get_text() for t in ax.get_xticklabels()}
    assert ax.get_xlabel() == label
    assert {round(x, 6): text for x, text in ticks.items()}.items() <= shown.items()
