"""A sweep's table as LaTeX, to be read into a paper with \\input."""

import re

from dualprox.core.wording import MISSING

from .table import Summary

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    # After a line break, LaTeX would take a bracket or a star as part of that command.
    | {character: "{" + character + "}" for character in "[*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        MISSING: "--",
    }
)
_NUMBER = re.compile(r"(-?\d[\d,.]*)(?:e([-+]\d+))?")


def tabular(summary: Summary) -> str:
    left = summary.left
    lines = [[*map(_words, line[:left]), *map(_numbers, line[left:])] for line in summary.lines]
    titles = [*map(_words, summary.head[:left]), *map(_numbers, summary.head[left:])]
    head, *body = (" & ".join(line) + r" \\" for line in [titles, *lines])
    footnote = rf"\multicolumn{{{len(summary.head)}}}{{l}}{{\footnotesize {summary.footnote}}} \\"
    return "\n".join(
        [
            rf"% Needs \usepackage{{booktabs}}. {summary.note}".rstrip(),
            rf"\begin{{tabular}}{{{'l' * left}{'r' * (len(summary.head) - left)}}}",
            *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
            *[footnote] * bool(summary.footnote),
            "\\end{tabular}\n",
        ]
    )


def _words(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text).translate(_ESCAPES)


def _numbers(text: str) -> str:
    def typeset(found: re.Match[str]) -> str:
        power = rf" \times 10^{{{int(found[2])}}}" if found[2] and found[1].strip("0.") else ""
        return f"${found[1].replace(',', '{,}')}{power}$".replace(r"$1 \times ", "$")

    return _NUMBER.sub(typeset, text).replace(MISSING, "--")
