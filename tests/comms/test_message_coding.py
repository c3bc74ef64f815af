"""`messages`: what coding does to one message, and to every method's."""

import numpy as np
import pytest
from threads import on_threads

import dualprox
from dualprox.comms.messages.coding import Coding
from dualprox.runs.run import Job, inspect, run

VALUES = np.array([0.3, -2.0, 0.0, 1.1, 1e-3, 7e200, -1e200, 0.0, 0.0])
LENGTHS = np.array([5, 2, 2])
DATA = {"random": {"samples": 40, "features": 6}, "agents": 5, "ridge": 2.0}
LEARNING = {"learning": DATA, "stop": {"tolerance": 0, "max_iterations": 12}}
NETWORK = {"type": "network", "jitter": 2, "loss": 0.2}


def many(coding, times=4000):
    lengths = np.tile(LENGTHS, times)
    coded = coding.apply(np.tile(VALUES, times), lengths, (np.arange(len(lengths)),))
    return coded.reshape(times, -1)


@pytest.mark.parametrize("bits", [1, 2, 5, 63])
def test_rounding_has_no_bias_and_no_more_levels_than_the_bits_can_name(bits):
    scale = np.repeat([2.0, 7e200, 1.0], LENGTHS)
    coded = many(Coding(bits=bits)) / scale
    spacing = 2 / (2**bits - 1) + 1e-12
    assert coded.mean(axis=0) == pytest.approx(VALUES / scale, abs=0.03 * spacing)
    assert np.abs(coded - VALUES / scale).max() <= spacing * 1.001
    assert len(np.unique(coded[:, :5])) <= 2**bits
    assert not coded[:, 7:].any()


def test_keep_leaves_the_largest_entries_and_noise_has_its_deviation():
    assert many(Coding(keep=0.4), 1)[0].tolist() == [0, -2.0, 0, 1.1, 0, 7e200, 0, 0, 0]
    noise = (many(Coding(noise=0.01)) - VALUES)[:, :5]
    assert np.cov(noise.T) == pytest.approx(1e-4 * np.eye(5), abs=1e-5)
    assert np.abs(noise.mean(axis=0)).max() < 6e-4


def test_sizes_count_scales_and_indices():
    hundred = np.array([100])
    assert Coding(bits=2).sizes(hundred) == 25 + 4
    assert Coding(keep=0.07).sizes(hundred) == 7 * 8 + 7  # seven indices of seven bits
    assert Coding(keep=0.5, bits=8).sizes(hundred) == 50 + 13 + 4  # a mask of 100 bits
    assert Coding(noise=1.0).sizes(hundred) == 800


def test_dpg_with_cut_messages_equals_a_dense_reading():
    """One row for each entry of x_a - x_b: the owner's message is theta, and the answer -x_b."""
    a, b = np.array([1.0, -4, 2, 0.5]), np.array([3.0, 1, -1.5, 6])
    costs = [{"type": "quadratic", "square": 0.5, "linear": -each} for each in (a, b)]
    agents = [{"name": name, "cost": cost} for name, cost in zip("ab", costs, strict=True)]
    settings = {"method": {"name": "dpg", "step": 0.1}, "messages": {"keep": 0.5}}
    setup, theta = inspect(Job({"agents": agents, "consensus": True}, settings)), np.zeros(4)

    def cut(values):
        return values * np.isin(np.arange(4), np.argsort(-np.abs(values), kind="stable")[:2])

    for k in range(20):
        theta = theta + 0.1 * (a - theta - cut(b + cut(theta)))
        setup.pace.advance(setup.method, k, k + 1)
        assert setup.method.theta == pytest.approx(theta, abs=1e-12)


CASES = [
    *((name, "none") for name in ("dpg", "fast-dpg", "pdhg", "admm", "extra", "tracking", "dgd")),
    ("subgradient", {"type": "worst", "bound": 2}),
    ("asyn-dpg", {"type": "worst", "bound": 2}),
    ("asyn-dpg", {"type": "random", "bound": 2, "per_link": True}),
    ("asyn-dpg", NETWORK),
    ("asyn-admm", NETWORK),
    ("relaxed-admm", NETWORK),
    ("choco", NETWORK),
]


@pytest.mark.parametrize(("method", "delay"), CASES, ids=str)
def test_every_method_is_coded_alike_on_any_ranks_and_across_a_resume(method, delay, tmp_path):
    exact = LEARNING | {"method": method, "delay": delay}
    scenario = exact | {"messages": {"bits": 4, "noise": 1e-3, "seed": 3}}
    plain, whole = dualprox.solve(exact), dualprox.solve(scenario)
    assert np.abs(whole.x - plain.x).max() > 1e-5
    # 6 entries take 3 bytes and a scale, not 48. Half of asyn-admm's lanes stay exact.
    share = (7 / 48 + 1) / 2 if method == "asyn-admm" else 7 / 48
    assert whole.traffic.bytes == pytest.approx(plain.traffic.bytes * share)
    assert (whole.traffic.messages, whole.ticks) == (plain.traffic.messages, plain.ticks)
    first = Job(scenario, {"stop.max_iterations": 5}, out=tmp_path / "run")
    on_threads(2, lambda transport: run(first, transport))
    resumed = dualprox.resume(tmp_path / "run", overrides={"stop.max_iterations": 12})
    assert resumed.x == pytest.approx(whole.x, abs=1e-9)
    assert (resumed.traffic.bytes, resumed.ticks) == (whole.traffic.bytes, whole.ticks)
    assert resumed.trace["gradients"][-1] == whole.trace["gradients"][-1]


def test_the_stopping_rule_is_not_coded_and_a_checkpoint_knows_its_coding(tmp_path):
    scenario = {"learning": DATA, "method": "admm", "stop": {"max_iterations": 200}}
    best = dualprox.solve(scenario | {"method": "auto", "stop": {"tolerance": 1e-10}})
    fine = dualprox.solve(scenario | {"messages": {"bits": 40}})
    assert (fine.status, fine.x) == ("solved", pytest.approx(best.x, abs=1e-5))
    rough = dualprox.solve(scenario | {"messages": {"bits": 6}}, out=tmp_path / "run")
    assert rough.status == "iteration_limit"
    with pytest.raises(dualprox.InputError, match="coding of messages has changed"):
        dualprox.resume(tmp_path / "run", overrides={"messages.bits": 64})


def test_newton_refuses_coded_messages_and_auto_avoids_it():
    coded = {"messages.bits": 50, "stop.max_iterations": 1}
    with pytest.raises(dualprox.InputError, match="newton needs exact messages"):
        dualprox.solve("grid", overrides=coded | {"method": "newton"})
    assert dualprox.solve("grid", overrides=coded).method != "newton"
