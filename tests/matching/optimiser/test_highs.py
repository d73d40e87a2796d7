"""HiGHS beside a user's own solves, and when it fails."""

import subprocess
import sys

import highspy
import numpy as np
import pytest

from graftsim.errors import GraftsimError
from graftsim.matching.clock import NO_CLOCK
from graftsim.matching.optimiser.engine import highs
from graftsim.matching.optimiser.engine.program import IntegerProgram
from graftsim.matching.theory.exact import most_of_type
from graftsim.matching.theory.triples import MATCHABLE

PROGRAM = """
import math, sys
import highspy, numpy as np
from graftsim.matching.clock import NO_CLOCK
from graftsim.matching.optimiser.engine import highs
from graftsim.matching.optimiser.engine.program import Matrix

def theirs():
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 2)
    solver.maximize(solver.addIntegral(0, 3))
    assert solver.getObjectiveValue() == 3

def ours():
    # Three patients, any two of whom can exchange.
    rows = np.array([0, 1, 1, 2, 0, 2], np.int32)
    matrix = Matrix(np.arange(0, 7, 2), rows, np.ones(6, np.int32), np.ones(3), np.ones(3))
    gain = np.full(3, 2.0)
    assert abs(highs.duals(matrix, gain).sum() - 3) < 1e-5
    x, bound = highs.maximise(matrix, gain, np.zeros(3), np.ones(3, bool), NO_CLOCK)
    assert gain @ x == 2 == math.floor(bound)

for name in sys.argv[1:]:
    globals()[name]()
"""


@pytest.mark.slow
@pytest.mark.parametrize("order", [("theirs", "ours", "theirs"), ("ours", "theirs", "ours")])
def test_a_user_may_solve_on_two_threads_before_and_after(order):
    done = subprocess.run([sys.executable, "-c", PROGRAM, *order], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("method", "answer"),
    [
        ("setOptionValue", highspy.HighsStatus.kError),
        ("passModel", highspy.HighsStatus.kError),
        ("run", highspy.HighsStatus.kError),
        ("getModelStatus", highspy.HighsModelStatus.kMemoryLimit),
    ],
)
def test_a_failure_of_the_solver_is_never_a_result(method, answer, monkeypatch):
    monkeypatch.setattr(highspy.Highs, method, lambda *_: answer)
    matrix, gain = IntegerProgram(3, np.array([[0, 1], [1, 2]], np.int32)).matrix(), np.full(2, 2.0)
    for solve in (
        lambda: highs.duals(matrix, gain),
        lambda: highs.maximise(matrix, gain, np.zeros(2), gain > 0, NO_CLOCK),
        lambda: most_of_type(dict.fromkeys(MATCHABLE, 1), MATCHABLE[0]),
    ):
        with pytest.raises(GraftsimError, match="HiGHS"):
            solve()
