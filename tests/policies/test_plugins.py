"""Users' own policies, from registration to saved results."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import graftsim
from graftsim.analysis.report.parts import Chart
from graftsim.policies import catalogue

PLUGIN = """
import pathlib, graftsim

@graftsim.policy("mine")
def mine(pool, rng, *, max_size: int = 3, only_o: bool = False):
    return graftsim.optimise(pool.only(pool.blood == 0) if only_o else pool, max_size=max_size)

pathlib.Path(__file__).with_name("loaded").touch()
"""
SCENARIO = """
market = "kidney"
periods = 4
replications = 4
arrivals = { per_period = 6, single_donors = 0 }
geography = { regions = 2 }
policies = [
    { name = "two-way" },
    { name = "mine", max_size = 2 },
    { name = "regional", within = { name = "two-way" } },
    { name = "regional", label = "mine-within", within = { name = "mine", max_size = 2 } },
    { name = "mine", label = "only-o", only_o = true },
]
"""
KEYS = {"market": "kidney", "periods": 4, "arrivals": {"per_period": 6, "single_donors": 0}}


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))
    monkeypatch.setattr(Chart, "render", lambda chart, suffix: b"")
    Path("mine.py").write_text(PLUGIN)
    Path("study.toml").write_text(SCENARIO)


def grafts_of(results, policy):
    return results.grafts.query("policy == @policy").drop(columns="policy").reset_index(drop=True)


def check_study(folder):
    results = graftsim.load(folder)
    for built_in, own in (("two-way", "mine"), ("regional", "mine-within")):
        pd.testing.assert_frame_equal(grafts_of(results, built_in), grafts_of(results, own))
    served = results.patients.query("route == 'exchange'").groupby("policy")["blood"].agg(set)
    assert served.get("only-o", set()) <= {"O"} and served["mine"] - {"O"}


def check_report_loads_nothing(cli):
    Path("loaded").unlink()
    del catalogue._entries["mine"]
    sys.modules.pop("mine", None)
    catalogue.load_installed.cache_clear()
    assert cli("report", "out").status == 0
    assert not Path("loaded").exists() and "mine" not in catalogue.policies()


@pytest.mark.slow
def test_a_file_works_on_workers_with_options_and_within(cli, tmp_path):
    done = cli("run", "study.toml", "--plugin", tmp_path / "mine.py", "--jobs", 2, "--out", "out")
    assert done.status == 0, done.err
    check_study("out")
    check_report_loads_nothing(cli)


@pytest.mark.slow
def test_an_installed_package_supplies_policies(cli, tmp_path, monkeypatch):
    (package := tmp_path / "mine-1.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[graftsim.policies]\nmine = mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    catalogue.load_installed.cache_clear()
    done = cli("run", "study.toml", "--jobs", 1, "--out", "out")
    assert done.status == 0, done.err
    check_study("out")
    check_report_loads_nothing(cli)


@pytest.mark.slow
def test_a_class_defined_in_a_session_runs_on_workers_with_its_own_weights():
    favoured = 1

    @graftsim.policy("favour")
    class Favour:
        def __init__(self, max_size: int = 2):
            self.max_size = max_size

        def match(self, pool, rng):
            weights = np.where(pool.blood == favoured, 1.0, -10.0)
            return graftsim.optimise(pool, max_size=self.max_size, weights=weights)

    scenario = graftsim.Scenario(**KEYS | {"periods": 12}, policies=["favour"], replications=6)
    here, there = (graftsim.run(scenario, jobs=jobs).patients for jobs in (1, 2))
    pd.testing.assert_frame_equal(here, there)
    assert set(here.query("route == 'exchange'")["blood"]) == {"A"}


@pytest.mark.slow
def test_an_edited_plug_in_is_a_different_study(cli):
    line = ("run", "study.toml", "--plugin", "mine.py", "--jobs", 1)
    assert cli(*line).status == cli(*line).status == 0
    Path("mine.py").write_text(PLUGIN.replace("blood == 0", "blood == 1"))
    assert "different study" in cli(*line).err


@pytest.mark.parametrize(
    ("source", "status", "message"),
    [
        (PLUGIN.replace("only_o: bool", "only_o: str"), 2, "only_o = True does not suit 'mine'"),
        (PLUGIN.replace("only_o", "just_o"), 2, "has no option 'only_o'"),
        (PLUGIN.replace('"mine"', '"two-way"'), 2, "is a built-in policy"),
        ("import graftsim\n1 / 0", 2, "mine.py, line 2: ZeroDivisionError"),
        ("def broken(:", 2, "mine.py, line 1: SyntaxError"),
        ("import graftsim", 2, "registers no policy"),
        (PLUGIN.replace("=max_size)", "=3)"), 1, "Policy 'mine' broke a rule"),
        (PLUGIN.replace("return graftsim", "graftsim"), 1, "where a Matching is needed"),
    ],
    ids=range(8),
)
def test_a_faulty_plug_in_gets_one_clear_message(source, status, message, cli):
    Path("mine.py").write_text(source)
    done = cli("run", "study.toml", "--plugin", "mine.py", "--jobs", 1, "--replications", 20)
    assert (done.status, message in done.err) == (status, True), done.err


def test_an_unknown_policy_points_to_the_flag_that_loads_it(cli):
    done = cli("run", "study.toml")
    assert done.status == 2 and "--plugin" in done.err


FAULTY_FUNCTION = """import graftsim, numpy

@graftsim.policy("mine")
def mine(pool, rng):
    numpy.linalg.inv(numpy.zeros((2, 2)))
"""
FAULTY_CLASS = """import dataclasses, graftsim

@graftsim.policy("mine")
@dataclasses.dataclass(frozen=True)
class Mine:
    def __post_init__(self):
        pass

    def match(self, pool, rng):
        return {}["young"]
"""
RUN = ("run", "lung", "--set", 'policies=["mine"]', "--replications", 2, "--jobs")
MATCH = (
    "match",
    Path(__file__).parents[2] / "examples/registries/kidney_arrivals.csv",
    "--policy",
    "mine",
)
IN_FUNCTION = (
    "policy 'mine' failed at mine.py, line 5: LinAlgError: Singular matrix\n"
    "    numpy.linalg.inv(numpy.zeros((2, 2)))"
)
IN_METHOD = "policy 'mine' failed at mine.py, line 10: KeyError: 'young'\n    return {}[\"young\"]"


@pytest.mark.parametrize(
    ("source", "command", "status", "message"),
    [
        (FAULTY_FUNCTION, (*RUN, 1), 1, IN_FUNCTION),
        (FAULTY_FUNCTION, MATCH, 1, IN_FUNCTION),
        (FAULTY_CLASS, (*RUN, 2), 1, IN_METHOD),
        (FAULTY_CLASS, MATCH, 1, IN_METHOD),
        (
            FAULTY_CLASS.replace("pass", "assert 1 > 2"),
            (*RUN, 1),
            1,
            "policy 'mine' failed at mine.py, line 7: AssertionError\n    assert 1 > 2",
        ),
        (
            FAULTY_FUNCTION.replace("pool, rng", "pool"),
            (*RUN, 1),
            1,
            "policy 'mine' failed at mine.py, line 3: TypeError: mine() takes 1 positional "
            'argument but 2 were given\n    @graftsim.policy("mine")',
        ),
        ("\n[][0]", MATCH, 2, "mine.py, line 2: IndexError: list index out of range\n    [][0]"),
    ],
    ids=range(7),
)
@pytest.mark.slow
def test_a_plug_ins_own_error_is_shown_once_at_its_line(source, command, status, message, cli):
    Path("mine.py").write_text(source)
    done = cli(*command, "--plugin", "mine.py")
    assert done.status == status
    assert done.err.endswith(f"error: {message}\n") and done.err.count("mine.py") == 1, done.err


def test_in_python_a_plug_ins_own_error_is_the_cause():
    @graftsim.policy("mine")
    def mine(pool, rng):
        return 1 / 0

    with pytest.raises(graftsim.GraftsimError, match=r"test_plugins.py.*\n +return 1 / 0") as found:
        graftsim.run(graftsim.Scenario(**KEYS, policies=["mine"]), jobs=1)
    assert isinstance(found.value.__cause__, ZeroDivisionError)
