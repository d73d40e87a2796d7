"""Saved replications are reused only if the study still gives them."""

import json
import sys
from pathlib import Path

import pytest

import graftsim
from graftsim import InputError
from graftsim.policies import catalogue

PLUGIN = """
import os, pathlib, random, graftsim
{top}

@graftsim.policy("mine")
def mine(pool, rng, *, swept: int = 0):
    return graftsim.optimise(pool.only(rng.random(len(pool)) < {share}), max_size=2)
"""
KEYS = {"market": "kidney", "periods": 1, "arrivals": {"per_period": 30}, "policies": ["mine"]}
FROM_FILE = "float(pathlib.Path('share.txt').read_text())"
FROM_ENVIRONMENT = "float(os.environ['SHARE'])"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))
    monkeypatch.setattr("graftsim.studies.reporting.write_report", lambda *a, **k: [])
    monkeypatch.setenv("SHARE", "0")
    Path("share.txt").write_text("0")


def run(share, replications=3, top="", sweep=None, **how):
    Path("mine.py").write_text(PLUGIN.format(share=share, top=top))
    graftsim.load_plugin("mine.py")
    scenario = graftsim.Scenario(**KEYS, replications=replications, sweep=sweep or {})
    return graftsim.run(scenario, **{"out": "out", "jobs": 1} | how)


def interrupt(done, wanted):
    if done == 2:
        raise KeyboardInterrupt


@pytest.mark.slow
@pytest.mark.parametrize("replications", [3, 5])
@pytest.mark.parametrize(("top", "share"), [("", FROM_FILE), (f"SHARE = {FROM_FILE}", "SHARE")])
def test_a_changed_file_stops_a_rerun_or_extension_and_harms_nothing(replications, top, share):
    before = run(share, top=top).runs
    Path("share.txt").write_text("1.0")
    with pytest.raises(InputError, match=r"share\.txt, which a plug-in reads, has changed"):
        run(share, replications, top)
    assert graftsim.load("out").runs.equals(before)


def test_force_does_not_resume_stale_replications():
    with pytest.raises(KeyboardInterrupt):
        run(FROM_FILE, progress=interrupt)
    Path("share.txt").write_text("1.0")
    with pytest.raises(InputError, match="not what this study gives now"):
        run(FROM_FILE)
    assert run(FROM_FILE, force=True).runs.equals(run(FROM_FILE, out=None).runs)


@pytest.mark.slow
def test_a_file_that_changes_one_replication_of_many():
    top = "def logged(draw): pathlib.Path(f'{draw}.draw').touch(); return draw"
    share = f"(logged(rng.random()) == {FROM_FILE})"
    before = run(share, 12, top).runs
    draws = [path.stem for path in Path().glob("*.draw")]
    assert len(draws) == 12
    for draw in draws:
        Path("share.txt").write_text(draw)
        with pytest.raises(InputError, match=r"share\.txt"):
            run(share, 12, top)
    assert graftsim.load("out").runs.equals(before)


def test_a_change_that_alters_no_replication_is_accepted():
    Path("share.txt").write_text("1")
    run(FROM_FILE)
    Path("share.txt").write_text("1.0\n")
    assert run(FROM_FILE, 5).runs.equals(run(FROM_FILE, 5, out=None).runs)


def test_a_changed_sibling_module(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    Path("sibling.py").write_text("SHARE = 0")
    run("sibling.SHARE", top="import sibling")
    del sys.modules["sibling"]
    Path("sibling.py").write_text("SHARE = 1.0")
    with pytest.raises(InputError, match=r"sibling\.py, which a plug-in reads"):
        run("sibling.SHARE", top="import sibling")
    del sys.modules["sibling"]


@pytest.mark.slow
def test_a_change_outside_any_file_that_reaches_one_point_of_a_sweep(monkeypatch):
    share, sweep = f"{FROM_ENVIRONMENT} * (swept == 1)", {"policies.0.swept": [0, 1, 2]}
    run(share, sweep=sweep)
    run(share, sweep=sweep)
    monkeypatch.setenv("SHARE", "1")
    with pytest.raises(InputError, match="Something that 'mine' reads or imports has changed"):
        run(share, sweep=sweep)


def test_an_unseeded_plug_in_is_told_to_use_its_rng(monkeypatch):
    draws = iter([0] * 3 + [1, 0, 1])
    monkeypatch.setattr("random.random", lambda: next(draws))
    run("random.random()")
    with pytest.raises(InputError, match=r"'mine' gives other results each time.*`rng`"):
        run("random.random()")


def test_the_manifest_keeps_every_set_of_versions_that_made_replications(monkeypatch):
    def upgrade(numpy):
        versions = first | {"numpy": numpy}
        monkeypatch.setattr("graftsim.studies.batches.installed_versions", lambda: versions)
        return versions

    first = run(1).manifest["versions"]
    upgrade("only checked")
    run(1)
    second = upgrade("extended")
    run(1, 5)
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert (manifest["versions"], manifest["versions_used"]) == (first, [first, second])
