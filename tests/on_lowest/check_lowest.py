"""A use of each library that dualprox depends on. .ci/lowest runs it on their oldest versions."""

import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import scipy.io
from scipy import sparse

import dualprox
from dualprox.agents.methods import pdhg
from dualprox.problems.source import example_text, shipped


def solved(scenario, overrides=None):
    result = dualprox.solve(scenario, overrides=overrides)
    assert result.status == "solved", (scenario, result.message)
    return result


def command(*arguments):
    program = Path(sys.executable).with_name("dualprox")
    subprocess.run([program, *arguments], check=True, timeout=120, stdout=subprocess.DEVNULL)


for name in shipped():
    solved(name)

# A sparse agent from a Matrix Market file goes to PIQP and QDLDL: the nearest point with x >= 1.
SIZE = 200
scipy.io.mmwrite("rows.mtx", -sparse.eye_array(SIZE, format="coo"))
region = {"type": "polyhedron", "matrix": {"file": "rows.mtx"}, "at_most": -1}
cost = {"type": "least_squares", "matrix": sparse.eye_array(SIZE, format="csr"), "target": 0}
for method in ("pdhg", "newton"):
    scenario = {"agents": [{"name": "a", "cost": cost, "set": region}], "method": method}
    assert np.allclose(solved(scenario).x, 1, atol=1e-4)

book = openpyxl.Workbook()
for line in example_text("bids.csv").splitlines():
    book.active.append(line.split(","))
book.save("bids.xlsx")
plain = solved("bids.xlsx")
nx.write_graphml(nx.path_graph(list(plain.agents)), "links.graphml")
pdhg.FUSE_FROM = 0  # so that numba compiles its loops
linked = {"method": "pdhg", "topology": {"type": "edges", "file": "links.graphml"}}
assert np.isclose(solved("bids.xlsx", linked).objective, plain.objective, rtol=1e-4)

command("run", "grid", "--out", "grid")
command("resume", "grid")
command("report", "grid")
command("sweep", "market", "--vary", "topology=ring,random", "--report")
