"""Runs kep_solver on a pool, in that tool's own environment, and prints what it took.

python kep.py solve POOL.json MAX_SIZE MAX_CHAIN
python kep.py uk POOL.json
python kep.py simulate POOL.json PERIODS EVERY
"""

import json
import os
import sys
import time

from kep_solver.fileio import read_json
from kep_solver.model import PICEF, BackArcs, EffectiveTwoWay, ThreeWay, TransplantCount, UKScore
from kep_solver.programme import DynamicSimulation, Programme
from kep_solver.solving import SolvingOptions

BEST = SolvingOptions(useRCVF=True)


def programme(max_size, max_chain):
    """kep_solver's chain length also counts the altruist."""
    limits = {"maxCycleLength": max_size, "maxChainLength": max_chain + 1}
    return Programme([TransplantCount()], **limits, description="", full_details=False, model=PICEF)


def patients_in(exchanges):
    return sum(not vertex.isNdd() for exchange in exchanges for vertex in exchange.vertices)


def solve(instance, max_size=3, max_chain=3):
    solution, _ = programme(max_size, max_chain).solve_single(instance, solvingOptions=BEST)
    return patients_in(chosen.exchange for chosen in solution.selected), []


def uk(instance):
    criteria = [EffectiveTwoWay(), TransplantCount(), ThreeWay(), BackArcs(), UKScore()]
    scheme = Programme(criteria, 3, 3, description="", full_details=False, build_alt_embed=2)
    solution, _ = scheme.solve_single(instance)
    return patients_in(chosen.exchange for chosen in solution.selected), solution.values


def simulate(instance, periods, every):
    simulation = DynamicSimulation(
        lambda *_: programme(3, 2),
        periods,
        instance,
        match_run_function=lambda period, _: (period + 1) % every == 0,
        scheduler=lambda _: 0,
        recourse="None",
        solving_options=BEST,
    )
    _, performed = simulation.run()
    return patients_in(exchange for exchanges in performed.values() for exchange in exchanges), []


def cpu_seconds():
    return sum(os.times()[:4])


if __name__ == "__main__":
    task, file, *numbers = sys.argv[1:]
    pool = read_json(file)
    print("started", flush=True)
    start, cpu_start = time.perf_counter(), cpu_seconds()
    work = {"solve": solve, "uk": uk, "simulate": simulate}[task]
    transplants, levels = work(pool, *map(int, numbers))
    times = {"seconds": time.perf_counter() - start, "cpu_seconds": cpu_seconds() - cpu_start}
    times["process_seconds"] = cpu_seconds()
    print(json.dumps({**times, "transplants": transplants, "levels": levels}))
