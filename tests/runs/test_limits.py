"""Limits and interruptions take effect within about a round, on a clock that the test moves."""

from types import SimpleNamespace

import numpy as np
import pytest
from sketches import agent, total

from dualprox import AgentError
from dualprox.agents.methods.pdhg import Pdhg
from dualprox.comms.transport import LocalTransport
from dualprox.runs import loop, signals
from dualprox.runs.loop import Hooks
from dualprox.runs.run import Job, run


@pytest.fixture
def clock(monkeypatch):
    """Every round of pdhg, or of a side problem, takes `clock.round` seconds."""
    clock, step = SimpleNamespace(now=0.0, round=3.0), Pdhg.step

    def slow_step(method):
        clock.now += clock.round
        step(method)

    monkeypatch.setattr(Pdhg, "step", slow_step)
    for module in (loop, signals):
        monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    return clock


def ended(scenario, seconds=None, interrupted=bool):
    overrides = {"method": "pdhg", "stop": {"tolerance": 0, "max_seconds": seconds}}
    return run(Job(scenario, overrides, hooks=Hooks(interrupted=interrupted)), LocalTransport())


@pytest.mark.parametrize("seconds", [1, 10, 100, 1000])
def test_a_time_limit(clock, seconds):
    assert ended("market", seconds).status == "time_limit"
    assert seconds <= clock.now < seconds + clock.round


@pytest.mark.parametrize("moment", [1, 10, 100])
def test_an_interruption(clock, moment):
    assert ended("market", interrupted=lambda: clock.now >= moment).status == "interrupted"
    assert clock.now < moment + clock.round


def test_the_search_for_a_certificate_keeps_the_limit(clock):
    """A ray is found at once, and then a side problem seeks a feasible point."""
    agents = [agent("a", 0, -1), agent("b", lower=0, upper=1), agent("c", lower=0, upper=1)]
    scenario = {"agents": agents, "shared": [total("bc", 2.001)]}
    for seconds in range(90, 240, 10):
        clock.now = 0.0
        ended(scenario, seconds)
        assert clock.now < seconds + 2 * clock.round


class Slow:
    """A ball whose every projection takes a second on the test's clock."""

    def __init__(self, clock):
        self.clock = clock

    def project(self, point):
        self.clock.now += 1
        return point / max(1, np.linalg.norm(point))


def test_the_limit_holds_inside_inner_loops(clock):
    cost = {"type": "least_squares", "matrix": [[1, 2], [3, 1e-3]], "target": [40, 50]}
    scenario = {"agents": [{"name": "a", "cost": cost, "set": Slow(clock)}]}
    ended(scenario, 1e9, interrupted=lambda: True)
    one_test, clock.now = clock.now, 0.0
    assert ended(scenario, 5).status == "time_limit"
    assert clock.now < 30 < one_test


def test_a_noisy_gradient_is_an_error_that_says_so():
    class Noisy:
        calls, rng = 0, np.random.default_rng(0)

        def value(self, x):
            return (x - 1) @ (x - 1)

        def gradient(self, x):
            self.calls += 1
            return 2 * (x - 1) + 1e-3 * self.rng.standard_normal(2)

    cost = Noisy()
    with pytest.raises(AgentError, match="'a': the gradient of its cost is noisy"):
        ended({"agents": [{"name": "a", "size": 2, "cost": cost}]})
    assert cost.calls < 100
