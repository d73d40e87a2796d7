"""Every call to HiGHS passes through here, so that no failure of it can become a result."""

import math
import time
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from graftsim.errors import GraftsimError
from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.clock import NO_CLOCK, Clock, OutOfTimeError
from graftsim.matching.optimiser.engine.program import Matrix

ALL_NODES = 2**31 - 1
_GAP = 0.9
"""Gains are whole numbers plus a trace of noise, so a smaller gap proves a solution optimal."""
_PATIENCE = 0.2
"""Seconds. HiGHS looks at neither its time limit nor our callbacks in some of its steps."""
_PROBING = 1 << 15
_MOST_PROBED = 2_000
"""Columns. With more, that step of HiGHS's presolve takes longer than the search."""
_NO_GUESSING = {"mip_heuristic_effort": 0.0} | {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}


class Answer(NamedTuple):
    status: str
    x: Floats | None
    duals: Floats | None
    bound: float
    """An upper bound on an integer program."""


def maximise(
    matrix: Matrix,
    gain: Floats,
    start: Floats,
    columns: Bools,
    clock: Clock,
    nodes: int = ALL_NODES,
) -> tuple[Floats, float]:
    """The best solution that uses only these columns or those of `start`, and a bound on it."""
    if clock.has_run_out:
        return start, math.inf
    keep = columns | (start > 0)
    if not keep.any():
        return start, 0.0
    part, options = matrix.only(keep), _exactly(gain, keep.sum()) | {"mip_max_nodes": nodes}
    found = solve(
        part, gain[keep], options, start=start[keep], stops=["kSolutionLimit"], clock=clock
    )
    x = np.zeros(len(gain))
    if found.x is not None:
        x[keep] = np.rint(found.x)
    if not matrix.allows(x) or gain @ x < gain @ start:
        x = start
    return x, found.bound if found.bound >= gain @ x - _GAP else math.inf


def reach(
    matrix: Matrix, gain: Floats, target: float, full_rows: Ints, clock: Clock
) -> tuple[Floats, float]:
    """The best solution worth `target` or more that fills these rows, or else x = 0; and a bound.

    There is seldom such a solution, so no time is spent on guessing one.
    """
    nothing = np.zeros(len(gain))
    if not len(gain):
        return nothing, target - 1
    matrix = matrix.with_row(-gain, 0.5 - target)
    least, options = np.full(len(matrix.limit), -np.inf), _NO_GUESSING | _exactly(gain, len(gain))
    least[full_rows] = matrix.limit[full_rows]
    found = solve(matrix, gain, options, least=least, stops=["kInfeasible"], clock=clock)
    if found.status == "kInfeasible":
        return nothing, target - 1
    x = nothing if found.x is None else np.rint(found.x)
    if matrix.allows(x):
        return x, float(gain @ x) if found.status == "kOptimal" else math.inf
    if found.status == "kOptimal":
        raise failure("chose exchanges that do not fit together")
    return nothing, math.inf


def duals(matrix: Matrix, gain: Floats) -> Floats:
    """A price for each row of the LP, by an interior-point method, which suits many rows."""
    options = {"solver": "ipm", "run_crossover": "off", "presolve": "off"}
    # HiGHS says "unknown" of prices that miss its tolerances. They still give a true bound.
    return required(solve(matrix, gain, options, integer=False, stops=["kUnknown"]).duals).clip(0)


def solve(
    matrix: Matrix,
    gain: Floats,
    options: Mapping[str, Any],
    *,
    integer: bool = True,
    least: Floats | None = None,
    start: Floats | None = None,
    stops: Collection[str] = (),
    clock: Clock = NO_CLOCK,
) -> Answer:
    """The optimum, unless the clock runs out or HiGHS stops with a status named in `stops`."""
    import highspy

    def check(status: Any, step: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise failure(f"could not {step}")

    def watch(event: Any) -> None:
        best, bound = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        if math.isfinite(best) and math.isfinite(bound):
            clock.report(math.floor(best + 1e-6), math.floor(bound + 1e-6))
        event.interrupt(clock.has_run_out)

    def keep(event: Any) -> None:
        solutions[:] = [np.array(event.data_out.mip_solution)]

    clock, solutions = clock.stoppable(), [start]
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    seconds = max(clock.end - time.monotonic(), 0.0)
    always = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "time_limit": seconds}
    for name, value in {**always, **options}.items():
        check(solver.setOptionValue(name, value), f"set its option {name} to {value}")
    check(solver.passModel(_model(matrix, gain, integer, least)), "read a program")
    if start is not None:
        known = highspy.HighsSolution()
        known.col_value = start
        check(solver.setSolution(known), "read a solution to start from")
    solver.cbMipInterrupt.subscribe(watch)
    solver.cbMipImprovingSolution.subscribe(keep)
    solver.cbIpmInterrupt.subscribe(lambda event: event.interrupt(clock.has_run_out))
    # HiGHS keeps a pool of workers for each thread that calls it, and refuses any later solve that
    # asks for another number of them. On a thread of our own, the user's solves never meet ours.
    try:
        check(clock.wait_for(solver.run, _PATIENCE), "solve a program")
    except OutOfTimeError:
        return Answer("kInterrupt", solutions[0], None, math.inf)
    status, found = solver.getModelStatus(), solver.getSolution()
    if status.name not in ("kOptimal", "kTimeLimit", "kInterrupt", *stops):
        raise failure(f"stopped with the status '{solver.modelStatusToString(status)}'")
    x = np.array(found.col_value) if found.value_valid else None
    prices = np.array(found.row_dual) if found.dual_valid else None
    return Answer(status.name, x, prices, solver.getInfo().mip_dual_bound)


def required(values: Floats | None) -> Floats:
    if values is None:
        raise failure("gave no solution")
    return values


def failure(what: str) -> GraftsimError:
    return GraftsimError(f"The solver HiGHS {what}, so there is no result. Please report this.")


def _exactly(gain: Floats, columns: int) -> dict[str, Any]:
    tolerance = 1e-9 if np.abs(gain).max() > 1e4 else 1e-6
    options = {"mip_abs_gap": _GAP, "mip_feasibility_tolerance": tolerance}
    return options | {"presolve_rule_off": _PROBING} if columns > _MOST_PROBED else options


def _model(matrix: Matrix, gain: Floats, integer: bool, least: Floats | None) -> Any:
    import highspy

    model, width, height = highspy.HighsLp(), len(gain), len(matrix.limit)
    model.num_col_, model.num_row_, model.sense_ = width, height, highspy.ObjSense.kMaximize
    model.col_cost_, model.col_lower_, model.col_upper_ = gain, np.zeros(width), matrix.most
    model.row_lower_ = np.full(height, -np.inf) if least is None else least
    model.row_upper_ = matrix.limit
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.start, matrix.row
    model.a_matrix_.value_ = matrix.value.astype(np.float64)
    if integer:
        model.integrality_ = [highspy.HighsVarType.kInteger] * width
    return model
