"""Checkpoints and output folders, in one process."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from jobs import PAPER, joined
from places import CASES

import dualprox
from dualprox.agents.methods.dpg import Dpg
from dualprox.comms.transport import LocalTransport
from dualprox.runs.run import Job, run

OUT = Path("out")
MANIFEST = OUT / "checkpoint/manifest.json"
LATE = {"method": {"name": "asyn-dpg"}, "delay": {"type": "random", "bound": 4}}


@pytest.fixture
def stopped():
    dualprox.solve("market", overrides=LATE | exactly(25), out=OUT)


def exactly(iterations):
    return {"stop.tolerance": 0, "stop.max_iterations": iterations}


def contents(folder=OUT):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def shard():
    return next(OUT.glob("checkpoint/*.npz"))


def assert_refused(words, overrides=None):
    before = contents()
    with pytest.raises(dualprox.InputError, match=words):
        dualprox.resume(OUT, overrides=overrides)
    assert contents() == before


def assert_same_run(result, expected, tolerance=0.0):
    for key in ("x", "theta", "mu"):
        found = joined(result.agents, key)
        np.testing.assert_allclose(found, joined(expected.agents, key), tolerance, tolerance)
    for key in ("status", "iterations", "ticks", "staleness"):
        assert getattr(result, key) == getattr(expected, key)
    for key in ("messages", "bytes"):
        assert result.traffic[key] == expected.traffic[key]


def never(progress):
    raise AssertionError("the solve has begun")


@pytest.mark.parametrize(
    ("scenario", "method", "delay"),
    [
        ("paper-market", "dpg", "none"),
        ("paper-market", "fast-dpg", "none"),
        ("paper-market", "fast-dpg", {"type": "random", "bound": 3, "per_link": True}),
        ("paper-market", "asyn-dpg", {"type": "worst", "bound": 5}),
        ("paper-market", "asyn-dpg", {"type": "trace", "values": [0, 3, 1]}),
        ("market", "dpg", "none"),
        ("market", "asyn-dpg", {"type": "random", "bound": 2}),
        ("market", "asyn-dpg", {"type": "random", "bound": 2, "seed": 3, "per_link": True}),
        ("market", "asyn-dpg", {"type": "free", "bound": 2}),
        ("market", "pdhg", {"type": "worst", "bound": 2}),
        ("market-table", "auto", "none"),
        ("grid", "pdhg", "none"),
        ("market", "asyn-admm", {"type": "trace", "values": [0, 3, 1]}),
    ],
    ids=str,
)
def test_a_resumed_run_equals_an_unbroken_one(scenario, method, delay):
    """The stops fall before the buffer is full, and on and beside restarts and centre moves."""
    overrides = {"method": {"name": method}, "delay": delay}
    dualprox.solve(scenario, overrides=overrides | exactly(0), out=OUT)
    for stop in (1, 3, 10, 11, 29, 30, 73):
        result = dualprox.resume(OUT, overrides={"stop.max_iterations": stop})
    assert_same_run(result, dualprox.solve(scenario, overrides=overrides | exactly(73)))


def test_admm_on_areas_resumes_to_within_rounding():
    """The areas' programs are refined from their last answer, whose last bits are not saved."""
    dualprox.solve("grid", overrides={"method": "admm"} | exactly(0), out=OUT)
    for stop in (1, 3, 10, 11, 29, 30, 73):
        result = dualprox.resume(OUT, overrides={"stop.max_iterations": stop})
    assert_same_run(
        result, dualprox.solve("grid", overrides={"method": "admm"} | exactly(73)), 1e-11
    )


@pytest.mark.parametrize("scenario", ["svm", "lasso", "ev-charging"])
def test_inner_loops_start_afresh_and_agree_to_their_accuracy(scenario):
    """Rounding lets the stiffest Newton loop reach 4e-8, and its warm start is not saved."""
    dualprox.solve(scenario, overrides=exactly(7), out=OUT)
    result = dualprox.resume(OUT, overrides=exactly(23))
    assert_same_run(result, dualprox.solve(scenario, overrides=exactly(23)), 4e-8)


def test_an_interrupted_run_ends_where_an_unbroken_one_does():
    first = dualprox.solve("market", out=OUT, callback=lambda now: now.iteration >= 30)
    assert first.status == "interrupted"
    result, unbroken = dualprox.resume(OUT), dualprox.solve("market", out="unbroken")
    assert_same_run(result, unbroken)
    assert result.trace["iteration"] == unbroken.trace["iteration"]
    assert_same_run(dualprox.resume(OUT), unbroken)


def test_the_timer_saves_a_run_that_then_crashes():
    def crash(now):
        if now.iteration >= 40:
            raise MemoryError

    overrides = LATE | exactly(60) | {"checkpoint.every_seconds": 0}
    with pytest.raises(MemoryError):
        dualprox.solve("market", overrides=overrides, out=OUT, callback=crash)
    seen = []
    result = dualprox.resume(OUT, callback=lambda now: seen.append(now.iteration))
    assert 0 < seen[0] <= 40
    assert_same_run(result, dualprox.solve("market", overrides=overrides))


def test_a_run_that_died_before_its_first_save_starts_again():
    with pytest.raises(AssertionError):
        dualprox.solve("market", out=OUT, callback=never)
    result = dualprox.resume(OUT)
    assert result.status == "solved"
    assert "starts again" in result.warnings[0]


def test_a_schedule_of_ones_own_has_to_be_given_again():
    delay = dualprox.Delay(lambda k: k - k % 3, bound=2)
    scenario = {"market": {"random": 4}, "method": "asyn-dpg", "delay": delay}
    dualprox.solve(scenario, overrides=exactly(8), out=OUT)
    assert_refused("delay")
    result = dualprox.resume(OUT, scenario=scenario, overrides=exactly(20))
    assert_same_run(result, dualprox.solve(scenario, overrides=exactly(20)))


def test_a_folder_resumes_from_anywhere(monkeypatch):
    np.save("linear.npy", [1.0, -2.0])
    Path("case.yaml").write_text(
        "agents:\n  - name: a\n    cost: {type: quadratic, square: 1, linear: {file: linear.npy}}\n"
        "    constraints: [{terms: {a: [1, 3]}, equals: 1}]\n"
    )
    dualprox.solve("case.yaml", overrides={"stop.max_iterations": 0}, out=OUT)
    monkeypatch.chdir(OUT.rename("moved"))
    assert dualprox.resume(".", overrides={"stop.max_iterations": 1000}).status == "solved"


def test_no_pickle_and_only_the_newest_files(stopped):
    dualprox.resume(OUT, overrides=exactly(30))
    assert sorted(os.listdir(OUT / "checkpoint")) == ["2-rank0.npz", "manifest.json"]
    assert json.loads(MANIFEST.read_text())["format"] == 3
    with np.load(shard(), allow_pickle=False) as arrays:
        assert {"state/theta", "state/mu", "state/history"} <= dict(arrays).keys()


@pytest.mark.parametrize("which", [shard, lambda: MANIFEST], ids=["state", "manifest"])
def test_a_damaged_or_missing_file_is_refused_by_name(stopped, which):
    path = which()
    whole = path.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (b"", whole[:middle], flipped, b"[]", b'{"format": 1}', b"\xff" * 99):
        path.write_bytes(damaged)
        assert_refused(f"{path.name}: the checkpoint is damaged")
    path.unlink()
    assert_refused(f"{path.name}: .*(missing|cannot be read)")
    path.write_bytes(whole)
    assert dualprox.resume(OUT).iterations == 25


def test_a_lost_manifest_does_not_restart_an_unfinished_run(stopped):
    dualprox.resume(OUT)
    (OUT / "result.json").unlink()
    MANIFEST.unlink()
    assert_refused(r"manifest\.json: the checkpoint is missing")


def test_another_format_is_refused(stopped):
    MANIFEST.write_text(MANIFEST.read_text().replace('"format": 3', '"format": 4', 1))
    assert_refused(r"manifest\.json: the checkpoint has format 4")


def test_a_checkpoint_without_all_the_state_is_refused(stopped, monkeypatch):
    monkeypatch.setattr(Dpg, "number_state", (*Dpg.number_state, "novelty"))
    monkeypatch.setattr(Dpg, "novelty", 0, raising=False)
    assert_refused(r"rank0\.npz: the checkpoint lacks 'novelty'")


@pytest.mark.parametrize(
    ("key", "value", "word"),
    [
        ("agents.uc2.cost.linear", 3.5300001, "problem"),
        ("agents.user1.set.upper", 90, "problem"),
        ("shared.balance.equals", 1, "problem"),
        ("topology.type", "path", "topology"),
        ("method.name", "pdhg", "method"),
        ("method.step", "paper", "method"),
        ("delay.bound", 5, "delay"),
        ("delay.seed", 1, "delay"),
    ],
)
def test_a_change_is_refused_by_name(stopped, key, value, word):
    assert_refused(rf"manifest\.json: the {word} has changed", {key: value})


def test_a_changed_data_file_is_refused():
    table = "name,role,square,linear,min,max\na,supplier,1,1,0,9\nb,consumer,1,{},0,9\n"
    Path("bids.csv").write_text(table.format(8))
    dualprox.solve("bids.csv", out=OUT)
    Path("bids.csv").write_text(table.format(7))
    assert_refused("the problem has changed")


def test_a_folder_without_a_run_is_refused():
    assert_refused("out holds no run to resume")
    assert not OUT.exists()


def test_an_unwritable_folder_is_found_before_the_solve():
    Path("file").touch()
    with pytest.raises(dualprox.InputError, match="cannot write"):
        dualprox.solve("market", out="file/out", callback=never)


def test_a_folder_in_a_results_place_is_found_before_the_solve():
    (OUT / "solution.csv").mkdir(parents=True)
    with pytest.raises(dualprox.InputError, match=r"solution\.csv is a folder"):
        dualprox.solve("market", out=OUT, overwrite=True, callback=never)


def test_an_earlier_run_is_replaced_only_on_request(stopped):
    (OUT / "notes.txt").write_text("mine")
    before = contents()
    with pytest.raises(dualprox.InputError, match="--overwrite"):
        dualprox.solve("market", out=OUT)
    with pytest.raises(dualprox.InputError, match="tolerence"):
        dualprox.solve("market", overrides={"stop.tolerence": 1}, out=OUT, overwrite=True)
    assert contents() == before
    dualprox.solve("paper-example-5", out=OUT, overwrite=True)
    assert dualprox.resume(OUT).name == "paper-example-5"
    assert (OUT / "notes.txt").read_text() == "mine"


def test_each_run_gets_a_fresh_folder():
    folders = [run(Job("market", out=True), LocalTransport()).folder for _ in range(2)]
    assert folders == [Path("results/market"), Path("results/market-2")]


def test_a_resumed_run_leaves_no_outdated_values(stopped):
    dualprox.resume(OUT, overrides={"results.private": True})
    assert not (OUT / "solution.csv").exists()
    dualprox.resume(OUT, overrides={"results.private": False})
    assert not list(OUT.glob("private/*"))


def test_a_folder_of_format_1_still_resumes():
    """Three ranks wrote it. If this fails, users' checkpoints fail too: do not write it anew."""
    shutil.copytree(CASES / "release-1.0.0/worst-delay", OUT)
    case = next(case for case in PAPER["iterates"] if (case["D"], case["k"]) == (5, 100))
    seen = []
    result = dualprox.resume(OUT, overrides=exactly(100), callback=seen.append)
    assert (seen[0].iteration, result.iterations) == (37, 100)
    for key in ("theta", "mu"):
        found = joined(result.agents, key)
        np.testing.assert_allclose(found, joined(case["agents"], key), rtol=0, atol=1e-10)
