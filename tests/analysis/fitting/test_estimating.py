"""The estimates and the test of a fit, on invented records whose truth is known."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from graftsim import InputError, read_pool
from graftsim.analysis.fitting import estimates
from graftsim.analysis.fitting.backtest import LEVEL, Backtest
from graftsim.analysis.fitting.schedule import Schedule, days_between_runs

FIRST = date(2015, 1, 1)
DAYS = 2184


def history(arrival, end, outcome, pra=0):
    """From days since the first. Whoever ends after the records still waits."""
    outcome = np.where(end < DAYS, outcome, "waiting")
    arrival, ends = ([str(FIRST + timedelta(int(d))) for d in days] for days in (arrival, end))
    rows = {"id": range(len(end)), "blood": "A", "pra": pra, "donor1_blood": "B"}
    rows |= {"arrival": arrival, "outcome": outcome, "outcome_date": np.where(end < DAYS, ends, "")}
    last_day = FIRST + timedelta(DAYS - 1)
    return read_pool(pd.DataFrame(rows), take="history", until=last_day, pra_unit="percent")


def leaving(stays, rng, pra=0):
    arrival = rng.integers(DAYS, size=len(stays))
    return history(arrival, arrival + np.minimum(365.25 * stays, DAYS).astype(int), "died", pra)


def test_a_rate_has_the_interval_of_a_gamma_distribution():
    rate = estimates.Estimate.rate("key", 27, 608, "")
    truth = stats.gamma(27.5, scale=1 / 608)
    assert (rate.value, rate.mean, rate.sd) == pytest.approx((27 / 608, truth.mean(), truth.std()))
    assert (rate.low, rate.high) == pytest.approx(truth.interval(0.95))


@pytest.mark.parametrize(("growth", "words"), [(1, None), (0.6, "rose"), (1.5, "fell")])
def test_arrivals_that_rise_or_fall_are_taken_from_the_last_year(growth, words):
    arrival, notes = (DAYS * np.linspace(0, 0.9999, 600) ** growth).astype(int), []
    (rate,) = estimates.arrival_estimates(history(arrival, arrival + 9, "died"), notes)
    assert [words in note for note in notes] == ([True] if words else [])
    assert rate.value == pytest.approx(np.sum(arrival >= DAYS - 365) if words else 600 / 5.98, 0.01)


def test_a_rate_that_differs_by_pra_is_not_blamed_on_the_wait():
    rng, notes, pra = np.random.default_rng(1), [], np.repeat([0, 99], 400)
    file = leaving(rng.exponential(np.where(pra, 3, 1)), rng, pra)
    found = {each.key: each.value for each in estimates.relative_estimates(file, notes)}
    low, high = found.values()
    assert all("relative_by_pra" in key for key in found)
    assert low / high == pytest.approx(3, rel=0.25)
    assert "by PRA" in notes[0]


def test_a_rate_that_rises_with_the_wait_is_fitted_by_years():
    rng = np.random.default_rng(2)
    luck = rng.exponential(size=800)
    file = leaving(np.where(luck < 0.2, luck / 0.2, 1 + (luck - 0.2) / 0.8), rng)
    overall = estimates.departure_estimates(file)[0].value
    rates = [overall * each.value for each in estimates.relative_estimates(file, [])]
    assert rates == pytest.approx([0.2, 0.8, 0.8], rel=0.25)


@pytest.mark.slow
def test_a_steady_rate_is_seldom_said_to_differ():
    rng = np.random.default_rng(3)
    files = (leaving(rng.exponential(3, 300), rng, rng.choice([0, 90, 99], 300)) for _ in range(60))
    assert sum(bool(estimates.relative_estimates(file, [])) for file in files) <= 5


def test_the_interval_of_the_chance_of_failure_holds_the_truth():
    rng, chances = np.random.default_rng(4), np.linspace(0, 0.8, 60)

    def transplants(chance):
        return rng.normal(360 - 200 * chance - 150 * chance**2, 10)

    found = [
        estimates.failure_estimate(chances, transplants(chances), round(transplants(0.3)))
        for _ in range(400)
    ]
    assert np.mean([each.low <= 0.3 <= each.high for each in found]) == pytest.approx(0.95, 0.035)
    beyond = estimates.failure_estimate(chances, transplants(chances), 400)
    assert np.isnan(beyond.low) and "no chance fits" in beyond.source


@pytest.mark.parametrize(("interval", "spread"), [(91, 0), (28, 0), (365.25 / 3, 0), (91, 35)])
def test_the_days_between_runs_are_found(interval, spread):
    rng = np.random.default_rng(5)
    runs = np.repeat(np.arange(interval, DAYS, interval), 4)
    days = np.repeat(np.round(runs + rng.uniform(0, spread, len(runs))), 2)
    assert days_between_runs(days) == pytest.approx(interval, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("exchanges", [5, 20, 150])
def test_no_runs_are_found_in_exchanges_on_any_day(exchanges):
    rng = np.random.default_rng(6)
    for _ in range(5):
        assert days_between_runs(np.repeat(rng.integers(DAYS, size=exchanges), 3) + 0.0) is None


@pytest.mark.parametrize(("first_run", "lag"), [(90, 0), (40, 0), (40, 42)])
def test_the_models_runs_and_surgery_fall_on_the_programmes(first_run, lag):
    arrival = np.arange(0, DAYS, 5)
    surgery = arrival + (first_run - arrival) % 91 + lag
    schedule = Schedule.of(history(arrival, surgery, "exchange"))
    assert (schedule.period_days, schedule.every, schedule.delay) == (7, 13, lag // 7)
    assert schedule.last_day_of(schedule.surgery_of(1)) == FIRST + timedelta(first_run + lag)


def test_the_user_is_asked_for_the_days_between_runs_that_dates_do_not_show():
    arrival = np.random.default_rng(7).integers(DAYS, size=100)
    file = history(arrival, arrival + 30, "exchange")
    with pytest.raises(InputError, match="--run-days"):
        Schedule.of(file)
    assert Schedule.of(file, 30).run_days == 30


def backtest(values, fitted=()):
    figures = [
        {"measure": "transplants", "group": str(i), "observed": v, "step": 1, "fitted": i in fitted}
        for i, v in enumerate(values[0])
    ]
    return Backtest(figures, values[1:])


@pytest.mark.slow
def test_a_true_model_is_seldom_rejected_though_figures_are_many_and_correlated():
    rng = np.random.default_rng(8)
    tests = [
        backtest(10 * (rng.normal(size=(200, 1)) + rng.normal(size=(200, 30)))) for _ in range(400)
    ]
    assert np.mean([not test.passed for test in tests]) == pytest.approx(LEVEL, abs=0.025)
    assert np.mean([test.table["inside"].mean() for test in tests]) == pytest.approx(0.95, 0.015)


def test_a_figure_far_out_rejects_the_model_unless_it_was_fitted():
    values = 10 * np.random.default_rng(9).normal(size=(200, 30))
    values[0] = np.where(np.arange(30) == 3, 50, 0)
    assert list(backtest(values).partings["group"]) == ["3"]
    assert not backtest(values).passed
    assert backtest(values, fitted=[3]).passed
