"""A fitted model, for the terminal and the report."""

from itertools import islice

from dualprox.core.wording import number
from dualprox.problems.kinds.view import MOST_LINES, Line, Section, View, the_rest


class LearningView(View):
    """The coefficients, and the training error or accuracy."""

    lists_agents = False

    def headline(self) -> list[Line]:
        fit = self.result["learning"]
        lines = [("cost", number(self.result["objective"]))]
        if "labels" not in fit:
            return [*lines, ("training error", f"{number(fit['rmse'], '.4g')} (root mean square)")]
        right = f"{number(fit['accuracy'], '.1%')} of {fit['samples']:,} samples"
        return [*lines, ("training accuracy", right), ("positive label", fit["labels"][1])]

    def summary(self) -> list[Line]:
        values = self.result["learning"]["coefficients"]
        first = [(name, number(values[name], ".6g")) for name in islice(values, MOST_LINES)]
        return [*self.headline(), *first, *the_rest(len(values))]

    def report(self, section: Section) -> None:
        values = self.result["learning"]["coefficients"]
        rows = ([name, number(value, ".6g")] for name, value in values.items())
        section.table(["feature", "coefficient"], rows, len(values), "result.json", 1)
