"""Runs the suite in on_ranks/ under mpiexec. Its files are named so that a plain run skips them."""

import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from jobs import mpiexec, started

pytestmark = pytest.mark.processes

SUITE = sorted(Path(__file__).with_name("on_ranks").glob("check_*.py"))

# Each rank keeps its own report. Under `-m mpi4py`, a rank that fails ends those that wait for it.
ONE_RANK = """
import sys, pytest
from mpi4py import MPI
sys.exit(pytest.main([*sys.argv[1:], f"--junit-xml=rank{MPI.COMM_WORLD.rank}.xml"]))
"""


@pytest.mark.parametrize("ranks", [5, 2])
def test_the_suite_passes_on_every_rank(ranks, tmp_path):
    plugins = "-p", "pytest_mpi", "-p", "no:cacheprovider", "--noconftest"
    options = *plugins, "--with-mpi", "--exitfirst", "-q"
    command = *mpiexec(), "-n", ranks, sys.executable, "-m", "mpi4py", "-c", ONE_RANK
    variables = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_DEBUG_TEMPROOT": str(tmp_path)}
    with started(*command, *options, *SUITE, **variables) as job:
        ended = job.finish(seconds=400)
    assert (ended.code, ended.errors) == (0, ""), ended.output + ended.errors
    written = sum(path.read_text().count("\ndef test_") for path in SUITE)
    for rank in range(ranks):
        cases = list(ElementTree.parse(f"rank{rank}.xml").iter("testcase"))
        assert not [case.get("name") for case in cases if len(case)], "skipped or failed"
        assert len({case.get("name").partition("[")[0] for case in cases}) == written > 0
