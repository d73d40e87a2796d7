from typing import NamedTuple

import numpy as np
import pytest

from graftsim.cli import main
from graftsim.matching.optimiser.graph import Graph
from tests.oracles import random_pool


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Put one kernel on disk, so that no command says that it is compiling."""
    Graph(random_pool("lung", 2, np.random.default_rng(0)))


@pytest.fixture
def cli(capsys):
    """Run the graftsim command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
