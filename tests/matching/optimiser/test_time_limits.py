"""Searches that are cut short by their time limit or by Ctrl-C. benchmarks/stopping.py times it."""

import os
import signal
import sys
import threading
import time
from dataclasses import replace

import highspy
import numpy as np
import pytest

from graftsim.matching.clock import Clock, OutOfTimeError, Progress, watching
from graftsim.matching.exchange import Limits
from graftsim.matching.optimiser import optimise
from graftsim.matching.optimiser.engine import highs
from graftsim.matching.optimiser.engine.program import IntegerProgram
from graftsim.matching.optimiser.methods import time_limits
from graftsim.matching.verify import verify
from tests.matching.optimiser.test_solve import checked
from tests.oracles import random_pool


@pytest.fixture(params=["time limit", "Ctrl-C"])
def cut_short(request, monkeypatch):
    """`optimise` with no time for its search, and enough for tighter limits on any machine."""
    monkeypatch.setattr(time_limits, "GRACE", 600)

    def run(pool, **options):
        if request.param == "time limit":
            return optimise(replace(pool, deadline=time.monotonic()), **options)
        with watching(Progress(stopped=True)):
            return optimise(pool, **options)

    return run


@pytest.mark.slow
@pytest.mark.parametrize("size", [4, "unlimited"])
@pytest.mark.parametrize("stage", ["lung", "liver-two-donor"])
def test_a_looser_limit_gives_no_less_than_exchanges_of_three(stage, size, cut_short):
    pool = random_pool(stage, 30, np.random.default_rng(1))
    matching = cut_short(pool, max_size=size)
    verify(matching, pool, Limits.of(size))
    assert not matching.optimal
    assert matching.bound >= len(matching.patients) >= checked(pool, 3).bound
    assert checked(pool, 3).bound > checked(pool, 2).bound


def test_recourse_is_given_up_for_the_best_of_smaller_exchanges(cut_short):
    pool = random_pool("kidney", 25, np.random.default_rng(2))
    options = {"criteria": ["expected"], "failure": 0.3, "recourse": True}
    matching = cut_short(pool, max_size=4, **options)
    assert not matching.optimal
    assert matching.criteria == pytest.approx(checked(pool, 3, **options).criteria)


def test_recourse_with_no_time_at_all_still_gives_swaps():
    pool = replace(random_pool("kidney", 25, np.random.default_rng(2), single_donors=0), deadline=0)
    matching = optimise(pool, max_size=3, criteria=["expected"], failure=0.3, recourse=True)
    assert matching.criteria["expected"] > 0


def test_work_that_hears_no_clock_is_left_behind():
    clock, released = Clock(time.monotonic()).stoppable(), threading.Event()
    with pytest.raises(OutOfTimeError):
        clock.wait_for(released.wait, patience=0)
    released.set()
    assert clock.wait_for(lambda: 42, patience=600) == 42


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is not a signal there")
def test_ctrl_c_stops_highs_itself(monkeypatch, request):
    """No solver proves a random packing of this size in hours."""
    monkeypatch.setattr(highs, "_PATIENCE", 600)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job has none.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    run, statuses = highspy.Highs.run, []

    def interrupted(solver):
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        run(solver)
        statuses.append(solver.getModelStatus().name)

    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    rng = np.random.default_rng(3)
    sets = np.array([rng.choice(150, 6, replace=False) for _ in range(900)], np.int32)
    with pytest.raises(KeyboardInterrupt):
        highs.solve(IntegerProgram(150, sets).matrix(), np.ones(len(sets)), {"time_limit": 120.0})
    assert statuses == ["kInterrupt"]
