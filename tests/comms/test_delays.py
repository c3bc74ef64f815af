"""The delay buffer and its schedules."""

import tracemalloc

import numpy as np
import pytest
from dense_paper import Dense, random_problem

import dualprox
from dualprox.comms.delays.schedules import Random
from dualprox.comms.wiring import row_keys
from dualprox.runs.run import Job, inspect


def test_per_link_delays_equal_a_dense_reading():
    """The piece that agent l sends to i, its own included, is as old as their link says."""
    scenario, schedule, step = random_problem(2), Random(3, seed=5, per_link=True), 0.01
    dense = Dense(scenario)
    lam = [np.zeros(len(dense.owner))]
    for k in range(40):
        gradient = np.r_[dense.b, np.zeros(len(dense.linear))]
        for row, owner in enumerate(dense.owner):
            for holder, own in enumerate(dense.own):
                link = row_keys(np.array([min(owner, holder)]), max(owner, holder))
                late = lam[max(0, k - schedule.link_lags(k, link)[0])]
                gradient[row] += dense.C[own, row] @ dense.response(late)[own]
        lam.append(dense.update(lam[k], gradient, np.full(len(gradient), step)))
    scenario |= {
        "method": {"name": "asyn-dpg", "step": step},
        "delay": {"type": "random", "bound": 3, "seed": 5, "per_link": True},
        "stop": {"max_iterations": 40},
    }
    assert dense.stacked(dualprox.solve(scenario)) == pytest.approx(lam[-1], abs=1e-12)


def test_random_lags_are_uniform_and_follow_the_seed():
    k = np.arange(40_000)
    lags = Random(3, seed=1).lags(k)
    assert np.bincount(lags) / len(k) == pytest.approx([0.25] * 4, abs=0.01)
    assert (lags == Random(3, seed=1).lags(k)).all()
    assert (lags == Random(3, seed=2).lags(k)).mean() == pytest.approx(0.25, abs=0.01)
    assert (lags[1:] == lags[:-1]).mean() == pytest.approx(0.25, abs=0.01)


def test_memory_does_not_grow_with_the_iterations():
    setup = inspect(Job("paper-market-delayed", {"delay": {"type": "random", "bound": 7}}))
    tracemalloc.start()
    sizes = []
    for start in range(0, 2000, 500):
        setup.pace.advance(setup.method, start, start + 500)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[0] < 2000
    assert setup.pace.state()["history"].shape == (8, 5)


@pytest.mark.parametrize("method", ["dpg", "fast-dpg", "pdhg"])
def test_other_methods_wait_for_late_information(method):
    def run(delay):
        return dualprox.solve("paper-market", overrides={"method": method, "delay": delay})

    prompt, late = run("none"), run({"type": "worst", "bound": 4})
    assert late.agents == prompt.agents
    assert (prompt.ticks, late.ticks) == (prompt.iterations, 5 * prompt.iterations)
    assert late.max_staleness == 0
    # The slowest of ten links is nearly always slower than one draw for everyone.
    one, each = (run({"type": "random", "bound": 4, "per_link": flag}) for flag in (False, True))
    assert prompt.ticks < one.ticks < each.ticks <= late.ticks


def test_the_ages_that_occurred_are_counted():
    changes = {"delay": {"type": "trace", "values": [0, 1, 0, 2]}, "stop.max_iterations": 100}
    assert dualprox.solve("paper-market-delayed", overrides=changes).staleness == [50, 25, 25]


@pytest.mark.parametrize("tau", [lambda k: k + 1, lambda k: 0, lambda k: k / 1])
def test_a_schedule_that_breaks_its_bound_is_refused(tau):
    with pytest.raises(dualprox.InputError, match=r"tau\(\d+\) is .* whole number from"):
        dualprox.solve("paper-market-delayed", overrides={"delay": dualprox.Delay(tau, bound=2)})
