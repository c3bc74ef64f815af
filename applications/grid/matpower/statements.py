"""Split MATLAB source into statements, without comments, keeping track of line numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from dualprox.core.wording import shortened

# Stands for a line break after `...`: white space to the grammar, yet still counted as a line.
CONTINUED = "\v"

# A quote straight after a value is a transpose, not the start of a text.
_TEXT_OR_COMMENT = re.compile(r"""(?<![\w\])}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+"|[%#]|\.\.\.""")
# Inside quoted text, punctuation moves to Unicode's private area, where no grammar sees it.
_HIDE = {ord(mark): 0xE000 + ord(mark) for mark in "[](){};,=%#"}
_SHOW = {hidden: mark for mark, hidden in _HIDE.items()}
_BRACKET = re.compile(r"[\[\](){}]")
_BRACKET_OR_END = re.compile(r"[\[\](){};,\n]")
_CLOSER = {"[": "]", "(": ")", "{": "}"}


class Refusal(Exception):
    """Source that the reader cannot follow. `line` is None where the caller knows it better."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@dataclass(frozen=True)
class Statement:
    """One statement's text, and the line on which it starts."""

    line: int
    text: str


def count_lines(text: str) -> int:
    """The number of line breaks, continued ones included."""
    return text.count("\n") + text.count(CONTINUED)


def excerpt(text: str) -> str:
    """The start of some source, on one line and safe to print."""
    words = " ".join(text[:200].translate(_SHOW).split())
    shown = "".join(letter if letter.isprintable() else "?" for letter in words)
    return f"`{shortened(shown, 60)}`"


def texts_in(code: str) -> list[str]:
    """The quoted texts in part of a statement."""
    found = (each[0] for each in _TEXT_OR_COMMENT.finditer(code) if each[0][0] in "'\"")
    return [text[1:-1].replace("''", "'").translate(_SHOW) for text in found]


def split_statements(source: str) -> Iterator[Statement]:
    """The statements in order. Punctuation inside quoted text is hidden."""
    code = _strip_comments(source)
    start, line = 0, 1
    while start < len(code):
        end = _statement_end(code, start, line)
        text = code[start:end].lstrip()
        if text:
            yield Statement(line + count_lines(code[start : end - len(text)]), text.rstrip())
        line += count_lines(code[start : end + 1])
        start = end + 1


def _statement_end(code: str, start: int, line: int) -> int:
    """Where the first separator outside brackets stands."""
    opened: list[int] = []
    position = start
    while found := (_BRACKET if opened else _BRACKET_OR_END).search(code, position):
        mark, position = found.group(), found.end()
        if mark in ";,\n":
            return found.start()
        if mark in _CLOSER:
            opened.append(found.start())
        elif not opened or _CLOSER[code[opened.pop()]] != mark:
            raise Refusal(
                f"this `{mark}` has no matching opening bracket. Check the brackets before it.",
                line + count_lines(code[start:position]),
            )
    if opened:
        raise Refusal(
            f"this `{code[opened[0]]}` is never closed. Check that the file is complete.",
            line + count_lines(code[start : opened[0]]),
        )
    return len(code)


def _strip_comments(source: str) -> str:
    parts = []
    depth = opened_at = 0
    ending = "\n"
    for number, line in enumerate(source.replace(CONTINUED, " ").split("\n"), 1):
        bare = line.strip()
        if bare in ("%{", "#{"):
            opened_at = opened_at if depth else number
            depth += 1
        elif depth:
            depth -= bare in ("%}", "#}")
        elif not bare.startswith(("%", "#")):
            code, ending = _code_of(line)
            parts.append(code)
        # A line of comment keeps the ending before it, so it does not break a continuation.
        parts.append(ending)
    if depth:
        raise Refusal("this block comment is never closed. End it with `%}`.", opened_at)
    return "".join(parts)


def _code_of(line: str) -> tuple[str, str]:
    """A line without its comment, and the ending that joins it to the next."""
    if "'" not in line and '"' not in line and "#" not in line and "..." not in line:
        return line.partition("%")[0], "\n"
    parts, position = [], 0
    for found in _TEXT_OR_COMMENT.finditer(line):
        parts.append(line[position : found.start()])
        if found.group() in ("%", "#", "..."):
            return "".join(parts), CONTINUED if found.group() == "..." else "\n"
        parts.append(found.group().translate(_HIDE))
        position = found.end()
    return "".join(parts) + line[position:], "\n"
