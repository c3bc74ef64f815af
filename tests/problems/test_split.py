"""dualprox split, and agents in files of their own, in one process."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import dualprox
from dualprox.cli.commands import app
from dualprox.problems.readers.yaml.documents import read_document
from dualprox.problems.source import shipped

NETWORK = Path("parts/network.yaml")
PUBLIC = {"version", "name", "topology", "method", "delay", "stop", "checkpoint", "results"}


def split(scenario, *options, folder="parts"):
    if isinstance(scenario, dict):
        Path("whole.json").write_text(json.dumps(scenario))
        scenario = "whole.json"
    ended = CliRunner().invoke(app, ["split", scenario, folder, *options], catch_exceptions=False)
    assert ended.exit_code == 0, ended.output


def assert_same_answer(expected, network=NETWORK):
    result = dualprox.solve(network)
    # Agents with private files get no coordinator unless they ask for one.
    methods = ("pdhg", "admm") if expected.method == "newton" else (expected.method,)
    assert (result.status, result.method in methods) == ("solved", True)
    assert list(result.agents) == list(expected.agents)
    assert result.network["links"] == expected.network["links"]
    assert result.objective == pytest.approx(expected.objective, rel=2e-6, abs=2e-6)
    np.testing.assert_allclose(result.x, expected.x, rtol=1e-3, atol=1e-2)
    for name, price in expected.prices.items():
        assert result.prices[name] == pytest.approx(price, rel=1e-3, abs=1e-3)


def assert_only_public_facts():
    network = read_document(NETWORK).data
    assert network.keys() <= PUBLIC | {"agents", "shared", "consensus"}
    assert all(agent.keys() == {"name", "size", "file"} for agent in network["agents"])
    assert all(each.keys() == {"name", "members", "rows"} for each in network.get("shared", []))
    assert str(Path.cwd()) not in NETWORK.read_text()


def agent(name, linear):
    return {"name": name, "cost": {"type": "quadratic", "square": 1, "linear": linear}}


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in shipped()
        if name not in ("paper-market-delayed", "market-events", "operators")
    ],
)
def test_a_shipped_scenario_keeps_its_answer(name):
    split(name)
    assert_only_public_facts()
    assert_same_answer(dualprox.solve(name))


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        ("market-table", {"topology": "ring", "market.demand": 7.5}),
        ("market-table", {"market": {"random": 12, "seed": 4}, "topology": "complete"}),
        ("market", {"topology": {"type": "random", "degree": 2, "seed": 1}}),
        ("market", {"topology": "auto"}),
        ("grid", {"grid.model": "dispatch"}),
        ("grid", {"grid.model": "dispatch", "topology": "path"}),
        ("grid", {"grid.agents": 2}),
    ],
    ids=str,
)
def test_builders_and_topologies_keep_their_answer(scenario, overrides):
    split(scenario, *(f"--set={key}={json.dumps(value)}" for key, value in overrides.items()))
    assert_only_public_facts()
    assert_same_answer(dualprox.solve(scenario, overrides=overrides))


def test_late_iterates_are_the_same():
    split("paper-market-delayed", "--set", "stop.max_iterations=50")
    whole = dualprox.solve("paper-market-delayed", overrides={"stop.max_iterations": 50})
    assert dict(dualprox.solve(NETWORK).agents) == dict(whole.agents)


def test_each_number_is_only_where_it_is_needed():
    owner = agent("a", 1.101) | {
        "constraints": [{"terms": {"a": 1, "hub": 1.102}, "equals": 1.103}]
    }
    shared = {"terms": {"a": 1.104, "b": 2.202}, "at_least": 4.404}
    edges = [["a", "hub"], ["b", "hub"], ["c", "hub"]]
    agents = [owner, agent("b", 2.201), agent("hub", 3.301), agent("c", 5.501)]
    scenario = {"agents": agents, "shared": [shared], "topology": {"type": "edges", "edges": edges}}
    split(scenario)
    texts = {path.stem: path.read_text() for path in Path("parts").rglob("*.yaml")}
    homes = dict.fromkeys(["1.101", "1.102", "1.103", "1.104"], ("a",))
    homes |= {"2.201": ("b",), "2.202": ("b",), "3.301": ("hub",), "4.404": ("a", "b", "hub")}
    for number, names in homes.items():
        assert {name for name, text in texts.items() if number in text} == set(names)
    assert_same_answer(dualprox.solve(scenario))


def test_the_parts_stand_alone_and_split_again():
    Path("data").mkdir()
    Path("data/linear.csv").write_text("1\n-2\n")
    Path("data/links.txt").write_text("a b\n")
    scenario = {
        "agents": [agent("a", {"file": "data/linear.csv"}), agent("b", [0, 3])],
        "shared": [{"name": "sum", "terms": {"a": 1, "b": 1}, "equals": [1, 2]}],
        "topology": {"type": "edges", "file": "data/links.txt"},
    }
    expected = dualprox.solve(scenario)
    split(scenario)
    shutil.rmtree("data")
    Path("parts").rename("moved")
    assert_same_answer(expected, "moved/network.yaml")
    split("moved/network.yaml")
    assert_same_answer(expected)


def test_awkward_names_get_safe_and_distinct_files():
    names = ["no", "1e3", "null", "../up", "/root", ".", "..", "a/b", "a_b", "A_B", "a b", "con"]
    names += ["file", "#: x", "=1+1", "Zürich", "電力", "x" * 300, "x" * 301, "a_b-8"]
    shared = {"name": "yes: no", "terms": dict.fromkeys(names, 1), "equals": 3}
    scenario = {"agents": list(map(agent, names, range(len(names)))), "shared": [shared]}
    split(scenario)
    files = [path for path in Path().rglob("*.yaml") if path != NETWORK]
    assert {path.parent for path in files} == {Path("parts/agents")}
    assert len({path.name.casefold() for path in files}) == len(names)
    assert_same_answer(dualprox.solve(scenario))


def test_files_are_replaced_only_on_request():
    split("market")
    NETWORK.unlink()
    Path("parts/agents/user3.yaml").write_text("edited")
    with pytest.raises(dualprox.InputError, match="--overwrite"):
        split("market")
    assert Path("parts/agents/user3.yaml").read_text() == "edited"
    split("market", "--overwrite")
    assert dualprox.solve(NETWORK).status == "solved"


def test_an_unwritable_folder_is_refused():
    Path("file").touch()
    with pytest.raises(dualprox.InputError, match="cannot write"):
        split("market", folder="file/parts")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("name: user2", "name: user1", r"user2\.yaml:\d+.*should describe 'user2'"),
        ("size: 1", "size: 2", r"user2\.yaml:\d+.*size"),
        ("name: balance", "name: other", r"user2\.yaml:\d+.*no such constraint"),
        ("square", "sqare", r"user2\.yaml:\d+.*square"),
    ],
)
def test_a_mistake_in_an_agents_file_names_that_file(old, new, words):
    split("market")
    path = Path("parts/agents/user2.yaml")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(dualprox.InputError, match=words):
        dualprox.solve(NETWORK)


def test_a_missing_file_is_named():
    split("market")
    Path("parts/agents/user2.yaml").unlink()
    with pytest.raises(dualprox.InputError, match=r"user2\.yaml"):
        dualprox.solve(NETWORK)


@pytest.mark.parametrize("model", ["dcopf", "dispatch"])
def test_the_files_of_a_day_hold_its_entries_and_not_its_zeros(model):
    split("day", "--set", f"grid.model={model}")
    assert sum(path.stat().st_size for path in Path("parts/agents").iterdir()) < 150_000
    whole = dualprox.solve("day", overrides={"grid.model": model})
    parts = dualprox.solve(NETWORK, overrides={"method": "newton"})
    assert parts.objective == pytest.approx(whole.objective, rel=1e-6)
