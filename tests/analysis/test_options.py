"""Choosing under a constraint, among options whose true gains and costs are known."""

import numpy as np
import pandas as pd
import pytest

from graftsim.analysis.options import weigh


def weighed(gains, kept, replications=100, seed=0, keep=0.98, better=1):
    rng = np.random.default_rng(seed)
    shape = replications, len(gains)
    served = rng.normal(200, 20, (replications, 1)) * kept + rng.normal(0, 3, shape)
    values = pd.DataFrame(rng.normal(gains, 3, shape))
    return weigh(values, pd.DataFrame(served), keep, better)


def test_the_best_option_that_keeps_the_share_is_chosen():
    table = weighed([0, 4, 8, 12], [1, 0.995, 0.99, 0.95])
    assert table["keeps"].tolist() == ["yes", "yes", "yes", "no"]
    assert table["chosen"].tolist() == [False, False, True, False]
    assert not table["rival"].any()
    assert table["kept"].tolist() == pytest.approx([1, 0.995, 0.99, 0.95], abs=0.006)


def test_less_may_be_better():
    assert weighed([0, -4, 8], [1, 1, 1], better=-1)["chosen"].argmax() == 1


def test_an_option_at_the_edge_is_a_rival_with_the_replications_that_would_settle_it():
    noise = np.tile([[0, 0, 4], [0, 0, -4]], (15, 1))
    values, served = (
        pd.DataFrame(np.add([0, 4, 8], noise)),
        pd.DataFrame(np.add([200, 200, 196.5], noise)),
    )
    table = weigh(values, served, 0.98, 1)
    assert table["chosen"].argmax() == 1
    assert table["keeps"][2] == "unsettled"
    assert table["rival"].tolist() == [False, False, True]
    # For a power of 80% to show a margin of 0.5, among two options.
    expected = ((2.24 + 0.84) * 4 / 0.5) ** 2
    assert table["replications_needed"][2] == pytest.approx(expected, rel=0.1)


@pytest.mark.slow
def test_options_that_just_miss_the_share_are_seldom_chosen():
    kept = [1, 1, *[0.9799] * 6]
    chosen = [weighed([0, 5, *[9] * 6], kept, 20, seed)["chosen"].argmax() for seed in range(200)]
    assert np.mean(np.array(chosen) > 1) < 0.05


@pytest.mark.slow
def test_among_equal_options_the_first_stands():
    chosen = [weighed([0] * 8, [1] * 8, 20, seed, 0.9)["chosen"][0] for seed in range(200)]
    assert np.mean(chosen) > 0.95


def test_nobody_transplanted_or_one_replication_is_no_error():
    nothing = pd.DataFrame(np.zeros((5, 2)))
    assert weigh(nothing, nothing, 0.98, 1)["chosen"].tolist() == [True, False]
    assert weighed([0, 9], [1, 1], replications=1)["chosen"].tolist() == [True, False]
