"""Bad input gets one message with its place and remedy, exit code 2, and nothing is run."""

import copy
import re
from pathlib import Path

import numpy as np
import pytest
from front_door import command, result_in, settings

import dualprox
from dualprox.comms.transport import LocalTransport
from dualprox.core import limits
from dualprox.problems.build import build
from dualprox.problems.schema.models import Scenario
from dualprox.problems.schema.validation import validate
from dualprox.problems.source import open_source
from dualprox.runs.assembly import assemble

GOOD = """\
agents:
  - name: plant
    cost: {type: quadratic, square: 1, linear: 2}
    set: {type: box, lower: 0, upper: 9}
    constraints:
      - {name: line, terms: {plant: 1, town: -1}, equals: 0}
  - name: town
    cost: {type: quadratic, square: 1, linear: -10}
  - name: farm
    cost: {type: quadratic, square: 2}
topology: {type: path}
stop: {tolerance: 1e-6}
"""
FARM = "{type: quadratic, square: 2}"
STOP = "stop: {tolerance: 1e-6}"


def save(text, name="s.yaml"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def refusal(*arguments):
    reply = command("run", *arguments)
    assert (reply.code, reply.out) == (2, "")
    assert reply.err.startswith("error: ") and reply.err.count("\n") == 1
    assert not Path("results").exists()
    return reply.err.removeprefix("error: ")


# old text, new text, the line and key, and a pattern for the cause and remedy
MISTAKES = [
    ("topology:", "topolgy:", "11: topolgy", "Did you mean 'topology'"),
    ("linear: 2", "liner: 2", "3: agents.plant.cost.liner", "Did you mean 'linear'"),
    ("type: box", "type: bx", "4: agents.plant.set.type", "Did you mean 'box'"),
    ("type: box, ", "", "4: agents.plant.set", "`type` is missing. Add"),
    ("upper: 9", "upper: 9, upper: 8", "4: agents.plant.set.upper", "repeated. Remove"),
    ("1, linear: 2", "[1, 1], linear: [1, 2, 3]", "3: agents.plant.cost.linear", "shape.*agree"),
    ("square: 2", "square: [[1, 2], [3]]", "10: agents.farm.cost.square", "shape.*equally long"),
    (
        "square: 2",
        "square: [[1, 2, 3], [3, 4, 5]]",
        "10: agents.farm.cost.square",
        "Make it square",
    ),
    (
        "town: -1",
        "town: [1, 2]",
        "6: agents.plant.constraints.line.terms.town",
        "shape.*set its size",
    ),
    ("equals: 0", "equals: [0, 1]", "6: agents.plant.constraints.line.equals", "shape.*each row"),
    (
        "equals: 0",
        "equals: 0, at_most: 1",
        "6: agents.plant.constraints.line.at_most",
        "equals leaves no room",
    ),
    (", equals: 0", "", "6: agents.plant.constraints.line", "need one of equals.*Add one"),
    ("linear: 2", "linear: .nan", "3: agents.plant.cost.linear", "NaN.*Put a number"),
    ("linear: 2", "linear: .inf", "3: agents.plant.cost.linear", "give a finite number"),
    ("linear: 2", "linear: '2,5'", "3: agents.plant.cost.linear", "Write it as 1.5"),
    ("linear: 2", "linear: true", "3: agents.plant.cost.linear", "not true"),
    (
        "linear: 2",
        "linear: {file: no.csv}",
        "3: agents.plant.cost.linear.file",
        "no such file.*Check",
    ),
    ("square: 2", "square: -2", "10: agents.farm.cost.square", "concave.*negate"),
    ("square: 2", "square: [[1, 3], [3, 1]]", "10: agents.farm.cost.square", "semidefinite"),
    (
        FARM,
        "{type: piecewise_linear, points: [[0, 0], [1, 2], [2, 3]]}",
        "10: agents.farm.cost.points",
        "concave.*Make each slope",
    ),
    ("lower: 0", "lower: 10", "4: agents.plant.set.lower", "empty.*Make lower at most upper"),
    ("type: box", "type: budget, total: 10", "4: agents.plant.set.total", "empty.*Change"),
    ("name: farm", "name: town", "9: agents.2.name", "repeated. Rename"),
    ("name: farm", "name: ''", "9: agents.2.name", "empty. Give"),
    (STOP, "shared: [{name: line, terms: {farm: 1}, equals: 0}]", "12: shared.0.name", "Rename"),
    ("town: -1", "twon: -1", "6: agents.plant.constraints.line.terms.twon", "Did you mean 'town'"),
    (
        "town: -1",
        "farm: -1",
        "6: agents.plant.constraints.line.terms.farm",
        "not a neighbour.*`shared`",
    ),
    ("path", "edges, edges: [[plant, town]]", "11: topology.edges", "disconnected.*'farm'. Add"),
    ("path", "edges, file: no.txt", "11: topology.file", "no such file"),
    ("path", "path, degree: 3", "11: topology.degree", "change the type"),
    ("1e-6", "-1", "12: stop.tolerance", "0 or more"),
    ("tolerance: 1e-6", "max_iterations: 1.5", "12: stop.max_iterations", "whole number"),
    (STOP, "method: {name: pdgh}", "12: method.name", "Did you mean 'pdhg'"),
    (STOP, "method: {name: pdhg, step: 1}", "12: method.step", "Remove step"),
    (STOP, "method: {name: dpg, step: {town: 1}}", "12: method.step", "'plant' has no step"),
    (STOP, "version: 2", "12: version", "Upgrade"),
    (STOP, "market: {random: 5}", "12: market", "Remove one"),
    (GOOD, "market: {table: no.csv}", "1: market.table", "no such file"),
    (GOOD, "grid: {case: no.m}", "1: grid.case", "no such file"),
    # The stated limits
    ("linear: 2", "linear: 1e200", "3: agents.plant.cost.linear", "limit.*units"),
    (STOP, "delay: {bound: 100001}", "12: delay.bound", "limit of 100,000"),
    (STOP, "delay: {type: trace, values: [1e9]}", "12: delay.values.0", "limit of 100,000"),
    (STOP, "delay: {type: free, slow: {town: 1e30}}", "12: delay.slow.town", "limit"),
    (GOOD, "market: {random: 1e12}", "1: market.random", "limit of 100,000,000"),
    (GOOD, "market: {random: 1e7}\ntopology: ring", "2: topology", "limit.*star"),
    (FARM, FARM + "\n    size: 1e12", "11: agents.farm.size", "limit of 50,000,000"),
    (FARM, FARM + "\n    size: 5e7", "11: agents.farm.size", "add up.*limit"),
    (
        FARM,
        "{type: quadratic}\n"
        "  - {name: b, size: 1e5, penalty: {type: l2}, set: {type: ball, radius: 1}}"
        "\n  - name: c",
        "11: agents.b",
        "limit.*Divide",
    ),
]


@pytest.mark.parametrize(("old", "new", "place", "words"), MISTAKES, ids=lambda text: text[:20])
def test_a_mistake_is_named_with_file_line_key_and_remedy(old, new, place, words):
    message = refusal(save(GOOD.replace(old, new)))
    assert message.startswith(f"s.yaml:{place}: ")
    assert re.search(words, message)


def test_numbers_in_quotes_are_numbers():
    quoted = re.sub(r"(?<=: )-?\d[\de-]*", r"'\g<0>'", GOOD).replace("'9'", "['Infinity']")
    result = dualprox.solve(save(quoted), overrides={"stop.max_iterations": "1e5"})
    assert result.x == pytest.approx([2, 2, 0], abs=1e-4)


def test_deep_nesting_and_alias_bombs_are_refused():
    assert "64 deep" in refusal(save("agents: " + "[" * 10_000 + "]" * 10_000))
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 20)]
    assert "aliases expand" in refusal(save("\n".join(["k0: &k0 [1, 1]", *levels])))


@pytest.mark.parametrize("name", ["s.yaml", "s.csv", "s.m"])
def test_an_oversized_file_is_refused_unread(name):
    with open(name, "wb") as file:  # a hole, which takes no disk space
        file.truncate(1 + (limits.MAX_YAML_BYTES if name == "s.yaml" else limits.MAX_DATA_BYTES))
    assert "the limit is" in refusal(name)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["paper-markt"], "Did you mean paper-market"),
        (["s.yaml", "-n", 4], r"more ranks \(4\) than agents \(3\). Run with -n 3"),
        (["s.yaml", "-n", 2, "--mpiexec", "./absent"], "missing"),
        (["s.yaml", "--plugin", "absent.py"], "absent.py: no such Python file"),
        (["s.yaml", "--out", "s.yaml"], "Change --out"),
        (["s.yaml", *settings("stop")], "KEY=VALUE"),
        (["s.yaml", *settings("stop.tolerence=1")], "--set stop.tolerence.*'tolerance'"),
        (["s.yaml", *settings("stop.tolerance=[1")], "cannot read the value"),
        (["s.yaml", *settings("stop.tolerance.x=1")], "Check the dots"),
        (["s.yaml", *settings("agents.7.size=1")], "0 to 2"),
        (["s.yaml", *settings("agents.farm.cost.square=-1")], "--set agents.farm.cost.square"),
        (["market", *settings("method=fast-dpg")], "transfers.*Use pdhg"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    save(GOOD)
    assert re.search(words, refusal(*arguments))


@pytest.mark.parametrize("code", ["1 / 0", "def", "raise SystemExit(0)"])
def test_a_plugin_that_fails_is_named_with_its_line(code):
    assert refusal("market", "--plugin", save(f"\n{code}\n", "p.py")).startswith("p.py:2: ")


@pytest.mark.parametrize("name", ["no", "true", "null", "1.50", "007", "name", "edges", "file"])
def test_any_word_can_be_a_name(name):
    text = GOOD.replace("town", name).replace("-1}", "[-1]}" if name == "edges" else "-1}")
    text = text.replace("path", f"edges, edges: [[plant, {name}], [{name}, farm]]")
    steps = f"method={{name: dpg, step: {{plant: 0.5, {name}: 0.5, farm: 0.5}}}}"
    assert command("run", save(text), *settings(steps), "--out", "a").code == 0
    assert command("run", "a/resolved.yaml", "--out", "b").code == 0
    for folder in "ab":
        assert result_in(folder)["agents"][name]["x"] == pytest.approx([2], abs=1e-4)


def test_set_gives_a_number_to_an_agent_called_name():
    change = settings("agents.plant.constraints.line.terms.name=-2")
    assert command("run", save(GOOD.replace("town", "name")), *change, "--out", "a").code == 0
    assert result_in("a")["agents"]["name"]["x"] == pytest.approx([0.6], abs=1e-4)


@pytest.mark.parametrize("name", [True, 1.5, None])
def test_from_python_a_name_is_text_or_a_whole_number(name):
    with pytest.raises(dualprox.InputError, match=r"agents\.0\.name: expected text"):
        dualprox.solve({"agents": [{"name": name}]})


def with_data(text, cost="quadratic, square: 1, linear"):
    save(text, "d.csv")
    return save(f"agents: [{{name: a, cost: {{type: {cost}: {{file: d.csv}}}}}}]")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,5\n2,5\n3,25\n", "decimal commas.*sep=;"),
        ("price\n1,5\n", "ambiguous.*sep=;"),
        ("1,05\n", "ambiguous.*sep=;"),
        ("0\n1.5\n2.5\n", "ambiguous.*header"),
        ("2024\n1.5\n2.5\n", "ambiguous.*header"),
        ("0,1,2\n1.5,2.0,3.5\n", "ambiguous.*header"),
    ],
)
def test_ambiguous_data_is_refused(text, words):
    assert re.search(words, refusal(with_data(text)))


@pytest.mark.parametrize(
    ("text", "linear"),
    [
        ("sep=;\nprice\n1,5\n2,5", [1.5, 2.5]),
        ("0.0\n1.5", [0, 1.5]),
        ("0\n1\n2.5", [0, 1, 2.5]),
        ("sep=,\n1,5", [1, 5]),
    ],
)
def test_data_that_is_not_ambiguous_is_read(text, linear):
    result = dualprox.solve(with_data(text))
    assert -2 * result.x == pytest.approx(linear)
    assert not result.warnings


def test_two_columns_of_whole_numbers_are_read_with_a_warning():
    result = dualprox.solve(with_data("2,1\n1,2", "quadratic, linear: -6, square"))
    assert result.x == pytest.approx([1, 1])
    assert "'2,1' is read as two numbers" in result.warnings[0]


NETWORK = """\
agents: [{name: a, file: a.yaml}, {name: b, file: b.yaml}, {name: c, file: c.yaml}]
shared: [{name: total, members: [a, b]}]
"""


def private_files(changed="", old="", new=""):
    for name in "abc":
        text = f"name: {name}\ncost: {{type: quadratic, square: 1}}\n"
        text += f"constraints: [{{name: cap-{name}, terms: {{{name}: 1}}, at_most: 5}}]\n"
        text += f"shared: [{{name: total, terms: {{{name}: 1}}, equals: 2}}]" * (name != "c")
        save(text.replace(old, new) if name == changed else text, f"{name}.yaml")
    return save(NETWORK)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("b", "cap-b", "cap-a", "3: constraints.0.name.*repeated"),
        ("b", "cap-b", "total", "3: constraints.0.name.*repeated"),
        ("b", "equals: 2", "equals: 3", "4: shared.total.equals.*agree"),
        ("b", "2}]", "2}, {name: total, terms: {b: 2}, equals: 2}]", "4: shared.1.*repeated"),
        ("c", "5}]", "5}]\nshared: [{name: total, terms: {c: 1}, equals: 2}]", "4: .*members"),
    ],
)
def test_private_files_must_fit_together(name, old, new, words):
    assert dualprox.solve(private_files()).x == pytest.approx([1, 1, 0], abs=1e-5)
    assert re.match(f"{name}.yaml:{words}", refusal(private_files(name, old, new)))


def test_a_constraint_name_may_not_repeat_on_another_rank():
    class WithAPeer(LocalTransport):
        def all_gather(self, item):
            return [item, ["cap-a"] if isinstance(item, list) else item]

    with pytest.raises(dualprox.InputError, match="'cap-a' is repeated"):
        assemble(open_source(private_files()), WithAPeer())


def test_a_number_for_a_matrix_takes_no_room():
    cost = {"type": "least_squares", "matrix": 2, "target": np.arange(100_000)}
    source = open_source({"agents": [{"name": "a", "cost": cost}]})
    elementwise = build(validate(Scenario, source), source).part.objective.elementwise
    assert np.array_equal(-elementwise.linear / elementwise.curvature, np.arange(100_000) / 2)


WRONG = [None, True, "abc", -1, 1.5, np.nan, 1e300, 10**400, [], {}, [1, 2], [[1], []], {"a": 1}]


def keys_of(data, key=()):
    """Every key, going into the first item of each list."""
    items = [(0, data[0])] if isinstance(data, list) else ()
    for step, value in data.items() if isinstance(data, dict) else items:
        yield (*key, step)
        yield from keys_of(value, (*key, step))


@pytest.mark.parametrize("name", ["paper-market-delayed", "svm", "ev-charging", "market-table"])
def test_no_wrong_value_gets_past_as_another_kind_of_error(name):
    source = open_source(name)
    if "agents" in source.data:
        source.data["agents"][1:] = [
            {"name": agent["name"], "size": {"svm": 3, "ev-charging": 24}.get(name, 1)}
            for agent in source.data["agents"][1:]
        ]
    for key in list(keys_of(source.data)):
        for value in WRONG:
            changed = copy.deepcopy(source)
            changed.override(".".join(map(str, key)), value)
            try:
                with np.errstate(all="ignore"):
                    build(validate(Scenario, changed), changed)
            except dualprox.InputError as error:
                assert str(error).startswith(str(source.document.path))
