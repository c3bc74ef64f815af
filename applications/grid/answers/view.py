"""A grid's result, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dualprox.applications.market.auction.pictures import draw_curves, valid_prices
from dualprox.core.wording import counted, number
from dualprox.problems.kinds.view import MOST_LINES, Line, Section, View, span, the_rest

from . import pictures
from .pictures import PRICE, Tables

_MOST_BARS = 12
Record = dict[str, Any]


class GridView(View):
    """A grid's cost, prices, dispatch and congestion."""

    lists_agents = False

    def __init__(self, result: Mapping[str, Any]) -> None:
        super().__init__(result)
        self.grid = result["grid"]
        self.periods: list[Record] = self.grid.get("periods", [])
        self.has_network = self.grid["model"] == "dcopf"
        self.cost_unit = "$" if self.periods else "$/h"

    def price_span(self) -> tuple[float | None, float | None]:
        return self.grid["lowest_price"], self.grid["highest_price"]

    def headline(self) -> list[Line]:
        grid = self.grid
        lines = [("cost", f"{number(grid['cost'], ',.2f')} {self.cost_unit}")]
        if self.periods:
            lines.append(("periods", f"{len(self.periods):,} of {grid['hours']:g} h"))
            lines.append(("energy", f"{number(grid['energy'], ',.1f')} MWh"))
        demand = "peak demand" if self.periods else "demand"
        lines.append((demand, f"{number(grid['demand'], ',.1f')} MW"))
        lines.append(("prices", f"{span(*self.price_span(), ',.2f')} $/MWh"))
        if valid := valid_prices(grid.get("price_range"), ",.7g"):
            lines.append(("valid prices", valid))
        return lines

    def summary(self) -> list[Line]:
        lines = self.headline()
        if self.has_network:
            congested = self._congested_lines()
            lines.append(("congested", counted(len(congested), "line") if congested else "no line"))
            for line in congested[:MOST_LINES]:
                text = "branch {row}, bus {from} to {to}: {mw:,.1f} MW".format(**line)
                during = f", in {counted(line['count'], 'period')}" if self.periods else ""
                lines.append(("", text + during))
            lines += the_rest(len(congested))
        return lines

    def report(self, section: Section) -> None:
        if not self.has_network:
            section.text("Dispatch ignores the lines, so every bus has the same price.")
        if not section.has("generators.csv"):
            self.report_agents(section)
            return
        tables = Tables(section, len(self.periods) or 1)
        if len(self.periods) > 1:
            self._report_day(section, tables)
        else:
            pictures.draw_dispatch(section, tables)
        if self.has_network:
            self._report_network(section, tables)
            self._report_congestion(section, tables)
        elif self.result["status"] == "solved":
            self._report_merit_order(section)
        if tables.has("areas") and tables["areas"]["area"].shape[1] > 1:
            self._report_areas(section, tables)

    def _congested_lines(self) -> list[Record]:
        """Each line once, in its costliest period and with its `count` of them, costliest first."""
        lines: dict[int, Record] = {}
        for line in sorted(self.grid["congested"], key=lambda c: -(c.get("shadow_price") or 0)):
            lines.setdefault(line["row"], line | {"count": 0})["count"] += 1
        return list(lines.values())

    def _report_day(self, section: Section, tables: Tables) -> None:
        pictures.draw_day_dispatch(section, tables, np.array([p["demand"] for p in self.periods]))
        pictures.draw_day_prices(section, tables)
        if tables.has("storage"):
            pictures.draw_stored_energy(section, tables)

    def _report_merit_order(self, section: Section) -> None:
        for place, each in enumerate(self.periods or [self.grid], 1):
            if (price := each["highest_price"]) is not None and price in self.price_span():
                when = f" in period {place}" if self.periods else ""
                draw_curves(section, place, price, each.get("price_range"), ("$/MWh", "MW"), when)

    def _report_network(self, section: Section, tables: Tables) -> None:
        """Of a day, the period whose prices lie furthest apart."""
        numbers, prices = tables["buses"]["bus"][0], tables["buses"]["price"]
        period = int(np.ptp(prices, axis=1).argmax())
        when = f" in period {period + 1}" if self.periods else ""
        section.heading(f"Prices across the network{when}")
        then = {c["row"] for c in self.grid["congested"] if c.get("period", 1) == period + 1}
        congested = [line for line in self._congested_lines() if line["row"] in then]
        pictures.draw_network(section, tables, period, congested, when)
        price = prices[period]
        if pictures.is_uniform(price):
            section.text(
                f"The price is {number(float(np.median(price)), ',.2f')} $/MWh at every bus."
            )
            return
        names = self.grid.get("bus_names", {})
        dearest = {}
        for at in np.argsort(-price, kind="stable")[:_MOST_BARS]:
            bus = f"{numbers[at]:.0f}"
            dearest[f"{names[bus]} (bus {bus})" if bus in names else f"bus {bus}"] = price[at]
        if len(price) <= _MOST_BARS:
            section.bars("dearest", dearest, PRICE, f"The price at each bus{when}, dearest first.")
            return
        rows = ([name, number(float(value), ",.2f")] for name, value in dearest.items())
        section.table(["dearest buses", PRICE], rows, len(price), "buses.csv", 1)
        caption = f"The price at all {len(price):,} buses{when}. buses.csv lists them."
        section.spread("bus-prices", price, PRICE, "buses", caption)

    def _report_congestion(self, section: Section, tables: Tables) -> None:
        section.heading("Congested lines")
        if not (lines := self._congested_lines()):
            section.text("No line is at its limit.")
            return
        buses = tables["buses"]
        place = {bus: at for at, bus in enumerate(buses["bus"][0].tolist())}

        def cells(line: Record) -> list[str]:
            prices = buses["price"][line.get("period", 1) - 1]
            return [
                *(str(line[key]) for key in ("row", "from", "to")),
                *([str(line["count"]), str(line["period"])] if self.periods else []),
                number(line["mw"], ",.1f"),
                *(number(float(prices[place[line[end]]]), ",.2f") for end in ("from", "to")),
                number(line.get("shadow_price"), ",.2f"),
            ]

        periods = ["periods", "costliest"] if self.periods else []
        prices = ["price, from", "price, to", "shadow price"]
        head = ["branch", "from bus", "to bus", *periods, "flow (MW)", *prices]
        section.table(head, map(cells, lines), len(lines), "result.json", 0)
        during = " Figures are those of each line's costliest period." * bool(self.periods)
        section.text(
            f"Prices are in $/MWh. A shadow price is what one more MW of rating saves.{during}"
        )

    def _report_areas(self, section: Section, tables: Tables) -> None:
        section.heading("Areas and interchange")
        areas, hours = tables["areas"], self.grid.get("hours", 1.0)
        unit = "MWh" if self.periods else "MW"
        keys = ["generation", *["storage"] * tables.has("storage"), "demand", "export"]
        totals = np.array([hours * areas[key].sum(axis=0) for key in keys]).T.tolist()
        lowest, highest = areas["lowest_price"].min(axis=0), areas["highest_price"].max(axis=0)
        rows = (
            [f"{area:.0f}", *(number(each, "z,.1f") for each in own), span(low, high, ",.2f")]
            for area, own, low, high in zip(areas["area"][0], totals, lowest, highest, strict=True)
        )
        head = ["area", *(f"{key} ({unit})" for key in keys), PRICE]
        section.table(head, rows, len(totals), "areas.csv", 1)
        if not tables.has("interchange"):
            return
        ties = tables["interchange"]
        net, bars = hours * ties["mw"].sum(axis=0), {}
        for at in np.argsort(-np.abs(net), kind="stable")[:_MOST_BARS]:
            ends = [f"area {ties[end][0, at]:.0f}" for end in ("from_area", "to_area")]
            bars[" → ".join(ends if net[at] >= 0 else ends[::-1])] = abs(net[at])
        which = "The largest net flows" if len(net) > len(bars) else "The net flows"
        if bars:
            caption = f"{which} between areas. interchange.csv lists them."
            section.bars("interchange", bars, f"net interchange ({unit})", caption)
