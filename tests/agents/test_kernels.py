"""The compiled loops equal their NumPy twins."""

import errno
import subprocess
import sys

import numpy as np
import pytest

import dualprox
from dualprox.agents import response
from dualprox.agents.methods import pdhg
from dualprox.runs.run import Job, inspect


def vectors():
    """Several rows, inequalities, open bounds, and a fixed variable with no curvature."""
    rng = np.random.default_rng(0)
    agents = [
        {
            "name": name,
            "cost": {"type": "quadratic", "square": [0, 1, 2], "linear": rng.standard_normal(3)},
            "set": {"type": "box", "lower": [1, -np.inf, 0], "upper": [1, 0.2, np.inf]},
        }
        for name in "abc"
    ]
    terms = {name: rng.standard_normal((2, 3)) for name in "abc"}
    shared = [{"terms": terms, "at_most": -1}, {"terms": {"a": 1, "b": -1}, "at_least": 0}]
    return {"agents": agents, "shared": shared}


@pytest.mark.parametrize(
    ("scenario", "method"),
    [
        ({"market": {"random": 500, "demand": 40}}, "fast-dpg"),
        (vectors(), "fast-dpg"),
        (vectors(), "pdhg"),
        ({"market": {"random": 200}, "topology": "ring"}, "pdhg"),
        ("grid", "pdhg"),
    ],
)
def test_fused_and_plain_iterates_agree(scenario, method, monkeypatch):
    changes = {"method": method, "stop": {"tolerance": 0, "max_iterations": 12}}
    plain = dualprox.solve(scenario, overrides=changes)
    # The sweep changes from blocks to the compiled loop a few rounds in.
    monkeypatch.setattr(response, "SWEEP_FROM", 0)
    monkeypatch.setattr(response, "_BLOCK", 64)
    monkeypatch.setattr(response, "COMPILE_AFTER", 3 * inspect(Job(scenario)).group.entry_count)
    monkeypatch.setattr(pdhg, "FUSE_FROM", 0)
    chosen = inspect(Job(scenario, changes)).method
    assert isinstance(chosen, pdhg.FusedPdhg) or isinstance(chosen.response, response.SweptResponse)
    fused = dualprox.solve(scenario, overrides=changes)
    assert fused.x == pytest.approx(plain.x, rel=1e-9, abs=1e-9)
    for key in ("objective", "residual", "gap"):
        assert fused.trace[key] == pytest.approx(plain.trace[key], rel=1e-8, abs=1e-8)


def test_a_small_run_loads_neither_numba_nor_scipy():
    script = (
        "import sys, dualprox; dualprox.solve('paper-market');"
        "print(sorted({'numba', 'scipy', 'networkx', 'matplotlib'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )
    assert done.stdout == "[]\n"


def double(values):
    for place in range(len(values)):
        values[place] *= 2


@pytest.mark.parametrize("fault", ["empty .nbi", "empty .nbc", "garbled .nbc", "full disk"])
def test_a_cache_that_fails_is_done_without(fault, tmp_path, monkeypatch):
    from dualprox.agents.kernels import _compiled

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    if fault == "full disk":
        monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", full)
    else:
        _compiled(double)(np.ones(1))
        (path,) = tmp_path.rglob(f"*{fault[-4:]}")
        path.write_bytes(b"" if "empty" in fault else path.read_bytes()[5:])
    kernel, values = _compiled(double), np.ones(2)
    kernel(values)
    kernel(values)
    assert values.tolist() == [4, 4]
