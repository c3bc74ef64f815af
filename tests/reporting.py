"""Making a run's report, and reading it back."""

import html
import re
from pathlib import Path

import dualprox
from dualprox.studies.report.writing import write_report


def words(folder="out"):
    body = Path(folder, "report.html").read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def reported(scenario, **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    result = dualprox.solve(scenario, overrides=overrides, out="out")
    write_report(Path("out"))
    return result, words()


def lines(figure, panel=0):
    return [line.get_xydata().T for line in figure.axes[panel].lines]


def pair(**keys):
    """Two agents whose outputs add up to 2. Dual ascent is exact with a step of 1."""
    cost = {"type": "quadratic", "square": 1}
    agents = [{"name": "a", "cost": cost}, {"name": "b", "cost": cost}]
    agents[0]["constraints"] = [{"terms": {"a": 1, "b": 1}, "equals": 2}]
    return {"agents": agents, "method": "dpg", "stop": {"max_iterations": 60}} | keys
