"""A market's result, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dualprox.core.wording import counted, number
from dualprox.problems.kinds.view import Line, Section, View, span, titled

from .auction.pictures import draw_curves, valid_prices

_USUAL_UNITS = {"price": "$/MWh", "volume": "MW", "welfare": "$/h"}
_FORMS = {"price": ",.4f", "volume": ",.3f", "welfare": ",.2f"}
_MOST_PERIODS = 24


class MarketView(View):
    """A market's price, volume and welfare, in the units of its table."""

    def __init__(self, result: Mapping[str, Any]) -> None:
        super().__init__(result)
        self.market = result["market"]
        self.units = self.market.get("units", _USUAL_UNITS)
        self.periods: list[dict[str, Any]] = self.market.get("periods", [])
        self.cost_unit = self.units["welfare"]
        self.x_title = titled("quantity", self.units["volume"])
        self.lists_agents = not self.periods

    def price_span(self) -> tuple[float | None, float | None]:
        prices = [each["price"] for each in self.periods or [self.market]]
        return (None, None) if None in prices else (min(prices), max(prices))

    def headline(self) -> list[Line]:
        price = self._with_unit(span(*self.price_span(), _FORMS["price"]), "price")
        lines = [("clearing prices" if self.periods else "clearing price", price)]
        if valid := self._valid_prices(self.market):
            lines.append(("valid prices", valid))
        summed = f", summed over {len(self.periods):,} periods" * (len(self.periods) > 1)
        for key in ("volume", "welfare"):
            lines.append((key, self._figure(self.market, key) + summed))
        return lines

    def summary(self) -> list[Line]:
        lines = self.headline()
        for each in self.periods[:_MOST_PERIODS]:
            text = f"{self._figure(each, 'price')}, {self._figure(each, 'volume')}"
            valid = self._valid_prices(each)
            lines.append((f"period {each['period']}", text + f"; valid: {valid}" * bool(valid)))
        if len(self.periods) > _MOST_PERIODS:
            lines.append(("", f"and {len(self.periods) - _MOST_PERIODS:,} more in result.json"))
        return lines

    def report(self, section: Section) -> None:
        if len(self.periods) > 1:
            self._report_periods(section)
        units, extremes = (self.units["price"], self.units["volume"]), self.price_span()
        for place, each in enumerate(self.periods or [self.market], 1):
            if self.result["status"] == "solved" and each["price"] in extremes:
                when = f" in period {each['period']}" if self.periods else ""
                draw_curves(section, place, each["price"], each.get("price_range"), units, when)
        if not self.periods and not section.has("accepted.csv"):
            self.report_agents(section)
        elif agents := self.result.get("agents"):
            rows = (
                [name, counted(len(own["x"]), "bid"), number(sum(filter(None, own["x"])), ",.3f")]
                for name, own in agents.items()
            )
            head = ["agent", "made", titled("accepted in all", self.units["volume"])]
            section.table(head, rows, len(agents), "accepted.csv", 1)

    def _report_periods(self, section: Section) -> None:
        labels = [str(each["period"]) for each in self.periods]
        with section.figure(
            "periods", "The price and the volume in each period.", 2, 3.8
        ) as panels:
            for axes, key in zip(panels, ("price", "volume"), strict=True):
                values = np.array([each[key] for each in self.periods], dtype=float)
                section.over_time(axes, values, labels, color="C0")
                axes.set_ylabel(section.label(titled(key, self.units[key])))
            panels[1].set_ylim(bottom=min(0, panels[1].dataLim.y0))
            panels[1].set_xlabel("period")
        ranges = [valid_prices(each["price_range"], ",.6g") for each in self.periods]
        any_range = any(ranges)
        rows = (
            [
                label,
                *(number(each[key], form) for key, form in _FORMS.items()),
                *[valid] * any_range,
            ]
            for label, each, valid in zip(labels, self.periods, ranges, strict=True)
        )
        head = ["period", *(titled(key, self.units[key]) for key in _FORMS)]
        section.table(head + ["valid prices"] * any_range, rows, len(labels), "result.json", 1)

    def _valid_prices(self, facts: Mapping[str, Any]) -> str:
        words = valid_prices(facts.get("price_range"), ",.7g")
        return self._with_unit(words, "price") if words[-1:].isdigit() else words

    def _figure(self, facts: Mapping[str, Any], key: str) -> str:
        return self._with_unit(number(facts[key], _FORMS[key]), key)

    def _with_unit(self, text: str, key: str) -> str:
        return f"{text} {self.units[key]}".rstrip()
