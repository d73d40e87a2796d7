from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from graftsim.analysis.choice import replications_for, simultaneous


def pairs_of(values):
    """From [replication, policy]."""
    pairs = combinations(range(values.shape[1]), 2)
    gains = np.array([values[:, later] - values[:, earlier] for earlier, later in pairs])
    return pd.DataFrame(
        {"difference": gains.mean(1), "sd": gains.std(1, ddof=1), "replications": len(values)}
    )


def test_one_comparison_keeps_students_interval():
    values = np.random.default_rng(1).normal(size=(12, 2))
    row = simultaneous(pairs_of(values)).iloc[0]
    expected = stats.ttest_rel(values[:, 1], values[:, 0]).confidence_interval()
    assert (row.ci_low, row.ci_high) == pytest.approx(tuple(expected))


@pytest.mark.slow
@pytest.mark.parametrize("policies", [2, 4, 8])
def test_equal_policies_seldom_have_a_winner(policies):
    studies = np.random.default_rng(policies).poisson(20, (800, 12, policies))
    claims = [simultaneous(pairs_of(study))["clear"].any() for study in studies]
    assert 0.02 < np.mean(claims) < 0.07


def test_a_real_lead_is_clear_and_signed():
    values = np.random.default_rng(1).normal([3, 0, 0], size=(12, 3))
    assert simultaneous(pairs_of(values))["clear"].tolist() == [-1, -1, 0]


def test_copies_of_a_policy_do_not_widen_the_interval():
    values = np.random.default_rng(1).normal(size=(12, 2))
    alone, copied = (simultaneous(pairs_of(values[:, at])) for at in ([0, 1], [0, 1, 1, 0]))
    assert copied["ci_high"][0] == alone["ci_high"][0]


@pytest.mark.parametrize(
    ("gain", "replications", "clear"), [(1, 2, 0), (1, 3, 0), (30, 3, 1), (1, 12, 1), (30, 1, 0)]
)
def test_small_counts_that_agree_by_luck_are_not_clear(gain, replications, clear):
    row = pd.DataFrame({"difference": [gain], "sd": 0.0, "replications": replications})
    assert simultaneous(row)["clear"].tolist() == [clear]


@pytest.mark.parametrize("half_width", [0.05, 0.3, 0.6])
def test_the_replications_advised_give_the_width(half_width):
    count = replications_for(half_width, sd=1)
    reached = stats.t.ppf(0.975, count - 1) / count**0.5
    assert 0.9 * half_width < reached <= half_width
