"""The zones and links of a market's result, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dualprox.core.arrays import Floats
from dualprox.core.wording import number
from dualprox.problems.kinds.clock import Clock
from dualprox.problems.kinds.view import MOST_ROWS, Line, Section, span, titled

from .auction.through_time import MOST_SERIES, draw_series
from .totals import Totals


class ZonesView:
    """`names` is empty if the market is not in zones."""

    def __init__(self, market: Mapping[str, Any], clock: Clock, totals: Totals) -> None:
        self.clock, self.totals, self.links = clock, totals, market.get("links", [])
        zones = market.get("zones", [])
        self.names = list(dict.fromkeys(each["zone"] for each in zones))
        self.price, self.volume, self.export = (
            self._by_period(np.array([each[key] for each in zones], dtype=float))
            for key in ("price", "volume", "export")
        )

    def summary(self) -> list[Line]:
        lines = []
        for at, name in enumerate(self.names):
            price = f"{self._prices(at)} {self.totals.units['price']}".rstrip()
            export = self.totals.line("net export", "volume", self.export[:, at].sum(), ",.1f")
            lines.append((name, f"{price}, {' '.join(export)}"))
        return lines

    def report(self, section: Section) -> None:
        self._report_money(section)
        section.heading("Prices")
        self._draw_prices(section)
        if self.links and section.has("flows.csv"):
            section.heading("Flows between zones")
            self._report_links(section)

    def _by_period(self, values: Floats) -> Floats:
        periods = len(self.clock) or 1
        return values.reshape(periods, len(values) // periods)

    def _prices(self, zone: int) -> str:
        return span(self.price[:, zone].min(), self.price[:, zone].max(), ",.2f")

    def _report_money(self, section: Section) -> None:
        section.heading("Money")
        columns = {
            ("supplied", "volume"): self.volume,
            ("net export", "volume"): self.export,
            ("buyers pay", "welfare"): self.price * (self.volume - self.export),
            ("sellers earn", "welfare"): self.price * self.volume,
        }

        def cells(zones: slice) -> list[str]:
            return [
                self.totals.cell(key, v[:, zones].sum(), ",.1f") for (_, key), v in columns.items()
            ]

        rows = [[name, *cells(slice(at, at + 1))] for at, name in enumerate(self.names)]
        head = ["zone", *(self.totals.head(*column) for column in columns)]
        section.table(head, [["all", *cells(slice(None))], *rows], 1 + len(rows), "result.json", 1)
        section.text("What buyers pay beyond what sellers earn is the congestion rent.")

    def _draw_prices(self, section: Section) -> None:
        title, price = titled("price", self.totals.units["price"]), self.price
        dearest = np.argsort(-price.mean(axis=0), kind="stable")
        if len(self.clock) < 2:
            bars = {self.names[at]: price[0, at] for at in dearest[:MOST_ROWS]}
            section.bars("prices", bars, title, "The dearest zones. result.json has every price.")
            return
        series = dict(zip(self.names, price.T, strict=True))
        if len(series) > MOST_SERIES:
            ends = np.percentile(price, [100, 50, 0], axis=1)
            series = dict(zip(("dearest zone", "median", "cheapest zone"), ends, strict=True))
        with section.figure("prices", "The zones' prices in each period.", height=2.8) as (axes,):
            draw_series(section, axes, self.clock, series, title)

    def _report_links(self, section: Section) -> None:
        table, totals = section.columns("flows", "mw", "limit", "rent"), self.totals
        flow, limit, rent = (self._by_period(table[key]) for key in ("mw", "limit", "rent"))
        names = [" → ".join(ends) for ends in self.links]
        order = np.argsort(-rent.sum(axis=0), kind="stable")
        if len(self.clock) > 1:
            series = {names[at]: flow[:, at] for at in order[:MOST_SERIES]}
            caption = "The flows in each period. Below zero, power runs against the arrow."
            with section.figure("flows", caption, height=2.6) as (axes,):
                axes.axhline(0, color="0.5", linewidth=0.6)
                draw_series(
                    section, axes, self.clock, series, titled("flow", totals.units["volume"])
                )
        rows = (
            [
                names[at],
                span(limit[:, at].min(), limit[:, at].max(), ",.7g"),
                totals.cell("volume", flow[:, at].sum(), ",.1f"),
                *[number(int(np.count_nonzero(rent[:, at])))] * (len(self.clock) > 1),
                totals.cell("welfare", rent[:, at].sum(), ",.2f"),
            ]
            for at in order
        )
        head = ["link", titled("limit", totals.units["volume"]), totals.head("net flow", "volume")]
        head += [*["periods congested"] * (len(self.clock) > 1), totals.head("rent", "welfare")]
        section.table(head, rows, len(names), "flows.csv", 1)
