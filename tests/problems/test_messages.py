"""A message points at the mistake: by the agent's name, at --set, or at the file on a full disk."""

import errno
import os
from pathlib import Path

import pytest
from front_door import command, settings

import dualprox
from dualprox.problems.source import example_text


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("agents.uc1.cost.square=-1", "--set agents.uc1.cost.square: "),
        ("agents.0.cost.square=-1", "--set agents.uc1.cost.square: "),
        ("stopp.tolerance=1", "--set stopp: unknown key"),
        ("agents.uc1.costs.square=1", "--set agents.uc1.costs: unknown key"),
        ("agents.uc1.set.upper=-5", "--set agents.uc1.set.upper"),
        ("agents.uc1.set.lower=500", "--set agents.uc1.set.lower"),
        ("agents.uc1.name=plant", "--set agents.uc1.name"),
        ("agents.uc1.cost.type=logistic", "--set agents.uc1.cost.type"),
        ("topology=path", "--set topology"),
    ],
)
def test_a_mistake_in_a_setting_is_blamed_on_it(setting, words):
    reply = command("check", "paper-market", *settings("stop.tolerance=1e-3", setting))
    assert reply.code == 2 and words in reply.err and "--set stop.tolerance" not in reply.err


def test_a_mistake_in_the_file_is_not_blamed_on_a_setting():
    Path("s.yaml").write_text(example_text("market").replace("0.0031", "-1"))
    reply = command("check", "s.yaml", *settings("agents.uc1.cost.linear=2"))
    assert ": agents.uc1.cost.square: " in reply.err and "--set" not in reply.err


@pytest.mark.parametrize("name", ["1-rank0.npz", "manifest.json", "solution.csv", "result.json"])
def test_a_full_disk_names_the_file_once(monkeypatch, name):
    def fsync(descriptor):
        if any(Path().rglob(f".{name}.*.part")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        reply = command("run", "market", "--out", "place")
    assert (reply.code, reply.err.count("place"), reply.err.count(name)) == (1, 1, 1)
    assert "No space left" in reply.err and not list(Path().rglob("*.part"))
    assert dualprox.resume("place").status == "solved"


@pytest.mark.parametrize("key", ["stop.tolerence", "agents.nobody.size", "stop..a", "topology"])
def test_a_mistake_in_an_override_from_python_names_no_flag(key):
    with pytest.raises(dualprox.InputError, match=f"override {key}") as raised:
        dualprox.solve("paper-market", overrides={key: "path"})
    assert "--set" not in str(raised.value)
