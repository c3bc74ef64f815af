"""Clearing prices in words, and the figure of supply and demand."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dualprox.core.arrays import Floats
from dualprox.core.wording import number
from dualprox.problems.kinds.view import Section, titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PriceRange = Sequence[float | None] | None


def valid_prices(ends: PriceRange, form: str) -> str:
    """Words for a range of valid prices; nothing if it is one price, or unknown."""
    if not ends or (ends[0] is not None and ends[0] == ends[1]):
        return ""
    low, high = (number(end, form) for end in ends)
    if ends[0] is None:
        return "any price" if ends[1] is None else f"up to {high}"
    return f"from {low} up" if ends[1] is None else f"{low} to {high}"


def draw_curves(
    section: Section, period: int, price: float, ends: PriceRange, units: tuple[str, str], when: str
) -> None:
    """One period of curves.csv, if it is there. `units` are those of price and quantity."""
    table = section.columns("curves") if section.has("curves.csv") else {"period": np.zeros(0)}
    if not (here := table["period"] == period).any():
        return
    prices, supply, demand = (table[key][here] for key in ("price", "supply", "demand"))
    # What both sides can trade at the price; the curves overlap there if both are flat.
    at_price = np.isclose(prices, price, rtol=1e-9, atol=0)
    volume = min(supply[at_price].max(), demand[at_price].max())
    low, high = _price_window(prices, price, ends)
    caption = f"Supply and demand{when}. They cross at the clearing price."
    if prices[0] < low or prices[-1] > high:
        caption += " Bids far from it lie outside the picture."
    with section.figure(f"curves-{period}" if when else "curves", caption, height=3.4) as (axes,):
        along = np.concatenate([[min(low, prices[0])], prices, [max(high, prices[-1])]])
        for name, quantities, look in (("supply", supply, "C0-"), ("demand", demand, "C1--")):
            axes.plot(np.pad(quantities, 1, "edge"), along, look, label=name, linewidth=1.7)
        _mark_price(axes, volume, price, ends, (low, high))
        axes.set(
            xlabel=section.label(titled("quantity", units[1])),
            ylabel=section.label(titled("price", units[0])),
            ylim=(low, high),
        )
        shown = (prices >= low) & (prices <= high)
        most = max(supply[shown].max(), demand[shown].max())
        if most > 0:
            right = min(most, 3 * volume) if volume > 1e-3 * most else most
            axes.set_xlim(min(-0.01 * right, 1.1 * volume), 1.04 * right)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)


def _price_window(prices: Floats, price: float, ends: PriceRange) -> tuple[float, float]:
    """All the bids, unless a few at a price cap would flatten the rest."""
    must = [price, *(end for end in ends or () if end is not None)]
    first, third = np.percentile(np.unique(prices), [25, 75])
    reach = 3 * max(third - first, abs(price) / 2)
    near = prices[(prices >= min(first, *must) - reach) & (prices <= max(third, *must) + reach)]
    low, high = min(near.min(), *must), max(near.max(), *must)
    margin = 0.08 * (high - low or abs(price) or 1.0)
    return float(low - margin), float(high + margin)


def _mark_price(
    axes: "Axes", volume: float, price: float, ends: PriceRange, window: tuple[float, float]
) -> None:
    if ends and valid_prices(ends, ""):
        low, high = (edge if end is None else end for end, edge in zip(ends, window, strict=True))
        axes.axhspan(low, high, color="C2", alpha=0.12, linewidth=0, label="valid prices")
    axes.axhline(price, color="C5", linewidth=0.6, linestyle=":")
    axes.plot(volume, price, "o", color="C5", markersize=5, label=f"price {price:,.6g}")
