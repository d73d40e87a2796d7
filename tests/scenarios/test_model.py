"""`graftsim.Model` under Mesa's own tools. CI runs this file on both supported Mesas."""

import gc
import weakref

import mesa
import pandas as pd
import pytest

import graftsim
from graftsim.policies import catalogue

KEYS = {
    "market": "kidney",
    "periods": 6,
    "arrivals": {"per_period": 6, "single_donors": 0.1},
    "departures": {"rate": 0.1},
    "policies": ["direct-only", "two-way"],
}
SCENARIO = graftsim.Scenario(**KEYS)


def runs_of(scenario, policy, replications):
    runs = graftsim.run(scenario, replications=replications, jobs=1).runs
    return runs[runs["policy"] == policy]


def batch_run(parameters, **options):
    options |= {"number_processes": 1, "display_progress": False}
    return pd.DataFrame(mesa.batch_run(graftsim.Model, parameters, **options))


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_the_iterations_of_a_batch_are_the_replications_of_a_study():
    parameters = {"scenario": [SCENARIO], "policy": "two-way", "departures.rate": [0, 0.3]}
    rows = batch_run(parameters, iterations=3)
    for rate in (0, 0.3):
        study = runs_of(SCENARIO.with_changes({"departures.rate": rate}), "two-way", 3)
        batch = rows[rows["departures.rate"] == rate].sort_values("iteration")
        for column in ("transplants", "departed"):
            assert batch[column].tolist() == study[column].tolist()


def test_a_batch_takes_seeds():
    rows = batch_run({"scenario": [SCENARIO], "seed": [4, 5]})
    studies = [runs_of(SCENARIO.with_changes({"seed": seed}), "two-way", 1) for seed in (4, 5)]
    assert rows["transplants"].tolist() == [study["transplants"].item() for study in studies]
    by_rng = graftsim.Model(SCENARIO, rng=4)
    by_rng.run_model()
    assert by_rng.totals()["transplants"] == studies[0]["transplants"].item()


@pytest.mark.parametrize("name", ["lung", "residency"])
def test_steps_count_the_periods_and_stop_at_the_last(name):
    model = graftsim.Model(name, periods=4, warm_up=0)
    assert isinstance(model, mesa.Model)
    model.run_model()
    collected = model.datacollector.get_model_vars_dataframe()
    model.step()
    assert (model.steps, model.period, model.running, len(collected)) == (4, 4, False, 4)
    pd.testing.assert_frame_equal(model.datacollector.get_model_vars_dataframe(), collected)


def test_the_collector_has_the_running_totals_of_the_table_of_periods():
    model = graftsim.Model(SCENARIO, "two-way")
    model.run_model()
    periods = graftsim.run(SCENARIO, replications=1, jobs=1).periods.query("policy == 'two-way'")
    collected = model.datacollector.get_model_vars_dataframe()
    assert collected["transplants"].tolist() == periods["transplants"].cumsum().tolist()
    assert collected["departed"].tolist() == periods["departed"].cumsum().tolist()
    assert collected["queue"].tolist() == periods["queue"].tolist()


def test_a_collector_of_ones_own_reads_the_patients():
    model = graftsim.Model(SCENARIO, "two-way")
    reporters = {graftsim.Patient: {"number": "number", "pra": "pra", "wait": "wait"}}
    collector = mesa.DataCollector(agenttype_reporters=reporters)
    model.run_model()
    collector.collect(model)
    collected = collector.get_agenttype_vars_dataframe(graftsim.Patient).sort_values("number")
    table = graftsim.run(SCENARIO, replications=1, jobs=1).patients.query("policy == 'two-way'")
    assert collected[["pra", "wait"]].values.tolist() == table[["pra", "wait"]].values.tolist()


def test_the_pool_is_whoever_waits_and_a_removed_patient_has_left():
    model = graftsim.Model(SCENARIO, "two-way")
    model.step()
    model.step()
    waiting = model.agents_by_type[graftsim.Patient].select(lambda p: p.state == "waiting")
    assert model.pool().patients.tolist() == sorted(waiting.get("number"))
    removed = list(waiting)
    assert removed
    for patient in removed:
        patient.remove()
    assert not len(model.pool())
    model.run_model()
    assert not set(removed) & set(model.agents)
    assert {patient.state for patient in removed} == {"departed"}


def test_a_removed_donor_never_gives():
    model = graftsim.Model(SCENARIO, "two-way", **{"surgery.delay": 2, "chains.patience": 3})
    model.step()
    model.step()
    removed = [donor for donor in model.donors.values() if donor.state != "gave"]
    assert any(patient.state == "booked" for patient in model.patients.values())
    for donor in removed:
        donor.remove()
    model.run_model()
    assert not {d.number for d in removed} & set(model.record().array("grafts", "donor").tolist())


def test_a_plug_in_has_the_outlook_that_look_ahead_has(monkeypatch):
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))
    seen = []

    @graftsim.policy("watch")
    def watch(pool, rng):
        seen.append((pool.period, pool.runs_left, *set(pool.outlook.staying(pool).round(6))))
        assert pool.outlook.potentials(pool, max_size=2).shape == (len(pool),)
        return graftsim.Matching()

    graftsim.Model(SCENARIO, {"name": "watch", "every": 2}).run_model()
    assert seen == [(2, 2, 0.81), (4, 1, 0.81), (6, 0, 0.81)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policy": "twoway"}, "Did you mean 'two-way'"),
        ({"period": 3}, "Did you mean 'periods'"),
        ({"seed": 1, "rng": 2}, "Give one"),
        ({"policy": "hindsight"}, "no model"),
    ],
)
def test_mistakes_get_a_message(arguments, message):
    with pytest.raises(graftsim.InputError, match=message):
        graftsim.Model(SCENARIO, **arguments)


@pytest.mark.parametrize("name", ["lung", "residency"])
def test_a_subclass_is_itself_the_model_of_every_agent(name):
    class Counting(graftsim.Model):
        def __init__(self):
            super().__init__(name, periods=3, warm_up=0)
            self.market, self.seen = "a name of my own", []

        def step(self):
            super().step()
            self.seen.append(len(self.agents))

    model = Counting()
    model.run_model()
    assert type(model) is Counting
    assert len(set(model.seen)) == 3
    assert all(agent.model is model for agent in model.agents)
    assert len({agent.unique_id for agent in model.agents}) == len(model.agents)


def test_the_calendar_holds_the_bookings_by_their_period_of_surgery():
    model = graftsim.Model(SCENARIO, "two-way", **{"surgery.delay": 2})
    while not (booked := set(model.hospitals[0].booked)):
        model.step()
    due = model.organiser.calendar[model.period + 2]
    assert {patient for booking in due for patient in booking.exchange.patients} == booked


@pytest.mark.parametrize("name", ["lung", "cooperation"])
def test_a_replication_leaves_no_person_to_the_cycle_collector(name):
    point = graftsim.Scenario.load(name).points[0]
    list(point.replicate(1))
    gc.collect()
    gc.disable()
    try:
        history = point.population.history(2)
        point.simulate(history, point.policies[-1], 2)
        cohort = weakref.ref(history.cohort)
        del history
        assert cohort() is None
    finally:
        gc.enable()
