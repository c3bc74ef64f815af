"""A kind of problem is one folder: a new one works everywhere with no other change."""

import subprocess
import sys

import pytest

FILES = {
    "__init__.py": """
from dualprox.problems.kind import Kind
KIND = Kind("auction", __name__, "model:build", "options:Options", paths=("book",))
""",
    "options.py": """
from dualprox.problems.schema.fields import Model, Text
class Options(Model):
    book: Text
""",
    "model.py": """
from ..market.model import build_market
from ..market.options import MarketOptions
from dataclasses import replace
def build(spec, options, source, rank, ranks):
    market = MarketOptions(table=options.book)
    return replace(build_market(spec, market, source, rank, ranks), domain=None, price_search=None)
""",
}
# The folder is found beside the built-in ones, before anything has asked for the kinds.
SCRIPT = """
import json, pathlib, dualprox.applications
dualprox.applications.__path__.append("more")
import dualprox
from dualprox.problems.schema.json_schema import schema_text
result = dualprox.solve({"auction": {"book": "b.csv"}}, out="out")
assert round(result.objective) == -400
assert str(pathlib.Path("b.csv").resolve()) in pathlib.Path("out/resolved.yaml").read_text()
assert "auction" in json.loads(schema_text())["properties"]
"""


@pytest.mark.processes
def test_a_new_folder_is_a_new_kind(tmp_path):
    (folder := tmp_path / "more/auction").mkdir(parents=True)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    (tmp_path / "b.csv").write_text("name,role,price,quantity\na,sell,10,20\nb,buy,50,10\n")
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, check=True, timeout=60)


@pytest.mark.processes
def test_the_declarations_load_no_heavy_library():
    script = (
        "import sys, dualprox.problems.source, dualprox.problems.kinds as kinds;"
        "assert len(kinds.KINDS) > 2 and not {'numpy', 'pydantic'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
