"""The expressions that case files use. They are parsed here, and never handed to an interpreter.

Precedence is MATLAB's: `^` binds tightest and groups from the left, then signs, `*` and `/`,
`+` and `-`, ranges, comparisons, `&`, and `|`.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from . import matrices
from .matrices import CONSTANTS, FUNCTIONS, Index, Matrix, Undefined, matrix, operate
from .statements import Refusal, excerpt

Variables = Mapping[str, Matrix]

REMEDY = (
    "Write the final numbers into the tables, or let MATPOWER work them out, and give plain.mat: "
    "mpc = loadcase('this_case'); mpc.userfcn = []; save('-v7', 'plain.mat', 'mpc')."
)

NAME = r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+"
_NUMBER = r"(?:[0-9]++(?:\.(?![*/^])[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?"
_TOKEN = re.compile(rf"(\s*+)({_NUMBER}|{NAME}|\.[*/^']|[=~!<>]=|&&|\|\||\S)")
_NESTING = re.compile(r"[][(),]")
_IS_NUMBER = re.compile(_NUMBER).fullmatch
_IS_NAME = re.compile(NAME).fullmatch

# Far above any real formula, and far below Python's recursion limit.
_MAX_DEPTH = 20
# The operators that bind less tightly than a range, the loosest first.
_LOGIC = (("||",), ("&&",), ("|",), ("&",), ("==", "~=", "!=", "<", "<=", ">", ">="))


def evaluate(text: str, variables: Variables) -> Matrix:
    """The value of one expression."""
    with _parsing(text, variables) as parser:
        return parser.expression()


def evaluate_row(text: str, variables: Variables) -> Matrix:
    """One row of a table, where `1 -2` is two entries and `1 - 2` is one."""
    with _parsing(text, variables) as parser:
        return parser.entries("")


def evaluate_assignment(table: Matrix, subscript: str, right: str, variables: Variables) -> Matrix:
    """What `table` is after `table(subscript) = right`."""
    removal = re.fullmatch(r"\[\s*\]", right)
    value = None if removal else evaluate(right, variables)
    with _parsing(subscript, variables) as parser:
        indices = parser.subscripts(table)
        if value is None:
            return matrices.delete(table, indices)
        return matrices.assign(table, indices, value)


@contextmanager
def _parsing(text: str, variables: Variables) -> Iterator["_Parser"]:
    """The block must use up the text."""
    try:
        with np.errstate(all="ignore"):
            # Only a table can hold a line break, and there it ends a row.
            parser = _Parser(text.replace("\n", ";"), variables)
            yield parser
            parser.expect("")
    except Undefined as cause:
        raise Refusal(f"cannot work out {excerpt(text)}: {cause}. {REMEDY}") from None


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(self, text: str, variables: Variables) -> None:
        self.text = text
        self.variables = variables
        self.matches = _TOKEN.finditer(text.rstrip())
        self.depth = 0
        self.in_list = False
        self.ends: list[int] = []  # what `end` means in each subscript that is open
        self.token = ""
        self.position = 0  # where the token ends
        self.spaced = False
        self.touches_next = False
        self.take()

    def take(self) -> str:
        """The current token, moving on to the next. The empty token marks the end."""
        taken = self.token
        found = next(self.matches, None)
        self.token = found[2] if found else ""
        self.position = found.end() if found else len(self.text)
        self.spaced = bool(found and found[1])
        self.touches_next = bool(found and self.text[found.end() : found.end() + 1].strip())
        return taken

    def unexpected(self) -> Undefined:
        if not self.token:
            return Undefined("it ends too early")
        return Undefined(f"{excerpt(self.token)} is not understood there")

    def expect(self, token: str) -> None:
        if self.token != token:
            raise self.unexpected()
        self.take()

    def starts_entry(self) -> bool:
        """Whether a sign or a parenthesis opens the next entry of a list."""
        return self.in_list and self.spaced and (self.token == "(" or self.touches_next)

    def expression(self, level: int = 0) -> Matrix:
        if level == len(_LOGIC):
            return self.span()
        value = self.expression(level + 1)
        while self.token in _LOGIC[level]:
            operator = self.take().replace("&&", "&").replace("||", "|")
            value = operate(operator, value, self.expression(level + 1))
        return value

    def span(self) -> Matrix:
        parts = [self.sum()]
        while self.token == ":" and len(parts) < 3:
            self.take()
            parts.append(self.sum())
        if len(parts) == 1:
            return parts[0]
        return matrices.span(parts[0], parts[1] if len(parts) == 3 else matrix(1), parts[-1])

    def sum(self) -> Matrix:
        value = self.product()
        while self.token in ("+", "-") and not self.starts_entry():
            value = operate(self.take(), value, self.product())
        return value

    def product(self) -> Matrix:
        value = self.signed(self.power)
        while self.token in ("*", ".*", "/", "./"):
            value = operate(self.take(), value, self.signed(self.power))
        return value

    def signed(self, operand: Callable[[], Matrix]) -> Matrix:
        signs = []
        while self.token in ("+", "-", "~", "!"):
            signs.append(self.take())
        value = operand()
        for sign in reversed(signs):
            value = value == 0 if sign in "~!" else value * float(f"{sign}1")
        return value

    def power(self) -> Matrix:
        value = self.atom()
        while self.token in ("^", ".^", "'", ".'"):
            operator = self.take()
            value = value.T if "'" in operator else operate(operator, value, self.signed(self.atom))
        return value

    def atom(self) -> Matrix:
        if _IS_NUMBER(self.token):
            return matrix(float(self.take().lower().replace("d", "e")))
        if self.token == "end" and self.ends:
            self.take()
            return matrix(float(self.ends[-1]))
        if _IS_NAME(self.token):
            return self.named(self.take())
        if self.token == "[":
            with self.inside("[", "]"):
                return self.entries("]")
        with self.inside("(", ")"):
            return self.expression()

    def named(self, name: str) -> Matrix:
        value = self.variables.get(name, CONSTANTS.get(name))
        if value is not None:
            indexed = self.token == "(" and not self.starts_entry()
            return matrices.select(value, self.subscripts(value)) if indexed else value
        if name not in FUNCTIONS:
            raise Undefined(f"{excerpt(name)} is not a known number, table or function")
        with self.inside("(", ")"):
            arguments = [self.expression()]
            while self.token == ",":
                self.take()
                arguments.append(self.expression())
        try:
            return FUNCTIONS[name](*arguments)
        except TypeError:
            raise Undefined(f"`{name}` is not understood with those arguments") from None

    @contextmanager
    def inside(self, opener: str, closer: str) -> Iterator[None]:
        """Between parentheses, spaces no longer separate entries."""
        self.expect(opener)
        if self.depth == _MAX_DEPTH:
            raise Undefined(f"it is nested more than {_MAX_DEPTH} deep")
        in_list, self.in_list = self.in_list, False
        self.depth += 1
        yield
        self.depth -= 1
        self.in_list = in_list
        self.expect(closer)

    def subscripts(self, table: Matrix) -> list[Index]:
        alone = not self.comma_follows()
        with self.inside("(", ")"):
            indices = [self.subscript(table.size if alone else len(table))]
            if self.token == ",":
                self.take()
                indices.append(self.subscript(table.shape[1]))
        return indices

    def comma_follows(self) -> bool:
        """Whether the parenthesis that opens here holds several subscripts, which changes `end`."""
        depth = 0
        for mark in _NESTING.finditer(self.text, self.position):
            if mark[0] == "," and depth == 0:
                return True
            depth += (mark[0] in "([") - (mark[0] in ")]")
            if depth < 0:
                break
        return False

    def subscript(self, end: int) -> Index:
        if self.token == ":":
            self.take()
            return None
        self.ends.append(end)
        index = self.expression()
        self.ends.pop()
        return index

    def entries(self, closer: str) -> Matrix:
        self.in_list = True
        rows: list[list[Matrix]] = [[]]
        while self.token != closer:
            if self.token == ";":
                self.take()
                rows.append([])
                continue
            rows[-1].append(self.expression())
            if self.token == ",":
                self.take()
            elif self.token not in (closer, ";") and not self.spaced:
                raise self.unexpected()
        return matrices.join([matrices.join(row, axis=1) for row in rows], axis=0)
