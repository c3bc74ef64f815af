"""Read a MATPOWER case file without executing it.

A case file is a MATLAB function. The reader follows the few kinds of statement that real cases
use, and refuses any other, since skipping one could change the answer without a sign.
"""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from dualprox.core.errors import InputError
from dualprox.core.limits import MAX_DATA_BYTES
from dualprox.problems.readers.other_tools import refuse_other_tools
from dualprox.problems.readers.text import read_text

from .columns import COLUMN, INDEX_FUNCTIONS
from .contents import TEXTS, USED, Case, case_of, ignored, is_label, version_of
from .expressions import NAME, REMEDY, evaluate, evaluate_assignment
from .literals import read_table
from .matrices import Matrix, matrix
from .statements import Refusal, Statement, count_lines, excerpt, split_statements, texts_in

# A version 1 file returns these, in this order, in place of one struct.
_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")

_HEADER = re.compile(r"function\b\s*(\[[\w\s,]*\]|\w+)\s*=")
_ASSIGNMENT = re.compile(rf"({NAME})\s*+([({{](?:[=~!<>]=|[^=])*+)?=(?!=)\s*+(.+)", re.DOTALL)
_INDEX_NAMES = re.compile(r"\[([\w\s,~]*)\]\s*=\s*(idx_\w+)(?:\(\))?")
# These functions print, save or solve a case, and hand back no change to it.
_CALL = r"(?:disp|fprintf|warning|mpoption|savecase|printpf|run(?:dc)?o?pf)\s*(?:\([^()]*\))?"
_HARMLESS = re.compile(rf"clc|close all|format(?: \w+)*|{_CALL}")
_NOT_NUMBERS = re.compile(rf"'[^()]*'|\"[^()]*\"|\{{[^()]*\}}|{_CALL}")
_KEYWORD = re.compile(r"(?:[a-z_]+\b)?")
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")


def read_script(path: Path) -> Case:
    """The data that MATPOWER's loadcase would give. Raises InputError for a file it cannot."""
    reader, source = _Reader(path), read_text(path, MAX_DATA_BYTES)
    refuse_other_tools(path, source)
    try:
        reader.read(source)
    except Refusal as refusal:
        raise InputError(f"{path}:{refusal.line or reader.line}: {refusal}") from None
    return reader.case()


class _Reader:
    """The variables of a case file, as they stand after each statement."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.line = 1
        self.struct = ""  # the name of the returned struct; empty in format version 1
        self.names: dict[str, str] = {}  # field of the case -> its variable
        self.variables: dict[str, Matrix] = {}
        self.ignored: dict[str, str] = {}  # field -> its warning
        self.texts: dict[str, list[str]] = {}
        self.open_ifs = 0

    def read(self, source: str) -> None:
        statements = self.after_header(split_statements(source), source)
        for statement in statements:
            self.line = statement.line
            keyword = _keyword(statement)
            if keyword in ("return", "function"):
                return
            if keyword in _ENDS and not self.open_ifs:
                following = next(statements, None)
                if following and _keyword(following) != "function":
                    raise Refusal("this `end` closes the case, yet more follows. Remove it.")
                return
            if keyword == "if":
                self.enter_if(statement, statements)
            elif keyword in ("else", "elseif") and self.open_ifs:
                _skip_block(statement, statements, ())
                self.open_ifs -= 1
            elif keyword in _ENDS:
                self.open_ifs -= 1
            else:
                self.apply(statement)
        if self.open_ifs:
            raise Refusal("the file ends inside an `if`. Check that the file is complete.")

    def after_header(self, statements: Iterator[Statement], source: str) -> Iterator[Statement]:
        """Learn which variables hold the case, and return the rest of the statements."""
        first = next(statements, None)
        header = _HEADER.match(first.text) if first else None
        if header:
            outputs = re.findall(r"\w+", header[1])
        else:
            outputs = ["mpc"] if re.search(r"(?m)^[ \t]*mpc\.", source) else list(_OUTPUTS)
        if len(outputs) == 1:
            self.struct = outputs[0]
            self.names = {field: f"{self.struct}.{field}" for field in USED}
        else:
            self.names = {field: field for field in USED}
            self.names |= {f: name for f, name in zip(_OUTPUTS, outputs, strict=False) if f in USED}
        return chain([first], statements) if first and not header else statements

    def enter_if(self, statement: Statement, statements: Iterator[Statement]) -> None:
        """Move on to the branch that applies. Cases use `if` with a switch set at the top."""
        while (keyword := _keyword(statement)) in ("if", "elseif"):
            self.line = statement.line
            condition = evaluate(statement.text.removeprefix(keyword), self.variables)
            if condition.size != 1 or np.isnan(condition).any():
                raise _unsupported(statement)
            if condition.item():
                break
            statement = _skip_block(statement, statements, ("else", "elseif"))
        if keyword == "else" and statement.text != "else":
            raise _unsupported(statement)
        self.open_ifs += keyword not in _ENDS

    def apply(self, statement: Statement) -> None:
        text = statement.text
        if found := _ASSIGNMENT.fullmatch(text):
            self.assign(statement, found)
        elif (found := _INDEX_NAMES.fullmatch(text)) and found[2] in INDEX_FUNCTIONS:
            # MATLAB binds outputs by position, whatever the file calls them.
            numbers = (matrix(float(number)) for number in INDEX_FUNCTIONS[found[2]].values())
            self.variables.update(zip(re.findall(r"\w+|~", found[1]), numbers, strict=False))
        elif text == "define_constants":
            self.variables.update({name: matrix(float(n)) for name, n in COLUMN.items()})
        elif text in ("clear", "clear all", "clearvars"):
            self.variables.clear()
        elif not _HARMLESS.fullmatch(text):
            raise _unsupported(statement)

    def assign(self, statement: Statement, found: re.Match[str]) -> None:
        name, subscript, right = found.groups()
        owner, _, field = name.partition(".")
        field = field.partition(".")[0]
        if name == self.struct:
            if self.names["bus"] in self.variables or right not in ("struct", "struct()", "[]"):
                raise _unsupported(statement)
        elif owner == self.struct and field not in USED:
            self.set_other(field, subscript, right)
        elif owner == self.struct and name not in self.names.values():
            raise _unsupported(statement)
        elif subscript:
            if name not in self.variables:
                raise _unsupported(statement)
            table = self.variables[name]
            self.variables[name] = evaluate_assignment(table, subscript, right, self.variables)
        elif name == self.names["version"]:
            self.set_version(right)
        elif right[0] == "[" and right.find("]") == len(right) - 1:
            line = self.line + count_lines(statement.text[: found.start(3)])
            self.variables[name] = read_table(right[1:-1], line, self.variables)
        elif _NOT_NUMBERS.fullmatch(right) and name not in self.names.values():
            self.variables.pop(name, None)
        else:
            self.variables[name] = evaluate(right, self.variables)

    def set_version(self, text: str) -> None:
        if (version := version_of(text)) is None:
            shown = excerpt(text.strip("'\" "))
            raise Refusal(f"format version {shown} is unknown. Save it as version 2.")
        self.variables[self.names["version"]] = matrix(version)

    def set_other(self, field: str, subscript: str | None, right: str) -> None:
        """A field of the case that is no part of the model."""
        if field in TEXTS:
            self.texts[field] = [] if subscript else texts_in(right)
        elif not is_label(field) and right.strip("[]{}; \t\n\v"):
            self.ignored.setdefault(field, ignored(f"{self.path}:{self.line}", self.struct, field))

    def case(self) -> Case:
        names, variables = self.names, self.variables
        fields = {field: variables[name] for field, name in names.items() if name in variables}
        fields |= {} if self.struct else {"version": matrix(1.0)}
        return case_of(self.path, fields, list(self.ignored.values()), self.texts)


def _keyword(statement: Statement) -> str:
    found = _KEYWORD.match(statement.text)
    return found.group() if found else ""


def _skip_block(
    opening: Statement, statements: Iterator[Statement], stops: tuple[str, ...]
) -> Statement:
    """Pass over statements up to the block's own `end`, or one of `stops`, and return that."""
    depth = 0
    for statement in statements:
        keyword = _keyword(statement)
        if depth == 0 and (keyword in _ENDS or keyword in stops):
            return statement
        depth += (keyword in _BLOCKS) - (keyword in _ENDS)
    raise Refusal("this `if` has no `end`. Check that the file is complete.", opening.line)


def _unsupported(statement: Statement) -> Refusal:
    return Refusal(
        f"{excerpt(statement.text)} could change the data, and is not a plain assignment; "
        f"a case file is never executed. {REMEDY}",
        statement.line,
    )
