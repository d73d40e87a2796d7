from typing import NamedTuple

import numpy as np
import pytest

from graftsim.cli import main
from graftsim.matching.optimiser.engine.program import IntegerProgram


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Put one kernel on disk, so that no command says that it is compiling."""
    IntegerProgram(1, np.zeros((1, 1), np.int32)).matrix().column_totals(np.ones(1))


@pytest.fixture
def cli(capsys):
    """Run the graftsim command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
