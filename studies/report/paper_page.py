"""The paper's three result figures, with our default steps beside the paper's."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...core.wording import number
from .drawing import GREY, count_along, curve, legend_below, panels, pen, rounds_from_zero
from .page import Page
from .paper_runs import LAST_ERROR, RULES, Simulations

_TITLES = {"paper": "The paper's steps", "local": "Local steps (the default)"}
_ROUND = "round $k$"
_ERROR = r"error $\Psi(\lambda(k)) - \Psi^*$"
_THIN = 0.7


def paper_page(data: Simulations) -> Page:
    page = Page("paper", "The paper's electricity market")
    page.text(
        'Section 6 of Wang and Hu, "Composite Optimization with Coupling Constraints via Dual '
        'Proximal Gradient Method with Applications to Asynchronous Networks", as this solver '
        "computes it. Two suppliers and three users start from λ(0) = 0."
    )
    values = {"Ψ*, minus the optimal cost": data.psi_star, "P(λ*)": data.p_star, "h": data.h}
    page.facts({name: number(value, ",.2f") for name, value in values.items()})
    page.heading("Simulation 1: the multipliers")
    caption = (
        "θ and μ under Algorithm 1. The agents own multiples of one constraint, so θ* is not "
        "unique, and the step rules reach different θ* with the same price. uc1 and user2 own the "
        "same row, as do user1 and user3, so their θ coincide."
    )
    page.figure("multipliers", _multipliers(data), caption)
    page.heading("Simulation 1: the dual function")
    page.text(
        f"The paper gives Ψ* as 756.53. That is P(λ*), the smooth part of Ψ = P + Q alone. With "
        f"Q(λ*) = {data.psi_star - data.p_star:,.2f}, the minimum of Ψ is {data.psi_star:,.2f}: "
        "minus the optimal cost, as strong duality demands."
    )
    caption = "Ψ and its error. Theorem 1 bounds the error of the paper's step by h‖λ*‖²/(2k)."
    page.figure("psi", _psi(data), caption)
    _simulation_2(page, data)
    return page


def _simulation_2(page: Page, data: Simulations) -> None:
    page.heading("Simulation 2: delays")
    caption = (
        "The error of Algorithm 2 under the worst delay, τ(k) = max(0, k \N{MINUS SIGN} D). The "
        "paper's step is 1/(h(D+1)²), and the straight lines are the bounds Λ/k of Theorem 2. "
        "Local steps shrink only as 1/(D+1); the theorem does not cover them."
    )
    page.figure("delays", _delays(data), caption)
    rows = []
    for delay in _delays_of(data):
        paper, local = (int(data.errors[rule, delay].rounds[-1]) for rule in RULES)
        bound = number(data.bounds[delay], ",.0f")
        rows.append([str(delay), bound, number(paper), number(local), f"{paper / local:.1f}"])
    page.table(["D", "Λ", "rounds, paper's steps", "rounds, local steps", "ratio"], rows, left=0)
    page.text(f"Rounds until the first test that finds an error below {LAST_ERROR:g}.", "note")


def _delays_of(data: Simulations) -> list[int]:
    return sorted({delay for _, delay in data.errors})


def _multipliers(data: Simulations) -> Figure:
    figure, all_axes = panels(2, 2, height=4.4, sharex=True, sharey="row")
    for column, (rule, history) in enumerate(data.histories.items()):
        upper, lower = all_axes[column], all_axes[column + 2]
        upper.set_title(_TITLES[rule])
        rounds_from_zero(lower, _ROUND, history.rounds)
        for axes, table in ((upper, history.theta), (lower, history.mu)):
            lines = [
                curve(axes, history.rounds, table[:, place], label=name, **pen(place))
                for place, name in enumerate(data.names)
            ]
    all_axes[0].set_ylabel(r"multiplier $\theta_i(k)$")
    all_axes[2].set_ylabel(r"multiplier $\mu_i(k)$")
    legend_below(figure, lines, data.names)
    return figure


def _psi(data: Simulations) -> Figure:
    figure, (value, error) = panels(1, 2)
    value.set_ylabel("value")
    error.set(yscale="log", ylabel=_ERROR, ylim=(LAST_ERROR, 10 * data.bounds[0]))
    for axes in (value, error):
        count_along(axes, _ROUND, log=True)
    rounds, lines = data.histories["paper"].rounds, []
    labels = [r"$\Psi$, paper's step", r"$\Psi$, local steps", "$P$, paper's step", "Theorem 1"]
    for place, history in enumerate(data.histories.values()):
        lines.append(curve(value, rounds, history.psi, **pen(place)))
        curve(error, rounds, history.psi - data.psi_star, label=labels[place], **pen(place))
    lines.append(curve(value, rounds, data.smooth, **pen(2)))
    lines.append(curve(error, rounds, data.bounds[0] / rounds.clip(1), color=GREY, linewidth=_THIN))
    for name, level, rise in ((r"\Psi^*", data.psi_star, 4), (r"P(\lambda^*)", data.p_star, -11)):
        text, end = f"${name}$ = {level:,.2f}", (rounds[-1], level)
        value.annotate(text, end, (0, rise), textcoords="offset points", ha="right")
    value.margins(y=0.12)
    legend_below(figure, lines, labels, columns=len(labels))
    return figure


def _delays(data: Simulations) -> Figure:
    figure, all_axes = panels(1, 2, height=3.1, sharex=True, sharey=True)
    delays, last = _delays_of(data), max(each.rounds[-1] for each in data.errors.values())
    names = [f"$D$ = {delay}" for delay in delays]
    top = 3 * max(data.bounds.values())
    all_axes[0].set(yscale="log", ylabel=_ERROR, ylim=(LAST_ERROR, top))
    for axes, rule in zip(all_axes, RULES, strict=True):
        axes.set_title(_TITLES[rule])
        count_along(axes, _ROUND, log=True)
        runs = [data.errors[rule, delay] for delay in delays]
        lines = [
            curve(axes, each.rounds, each.error, label=names[place], **pen(place))
            for place, each in enumerate(runs)
        ]
    for place, delay in enumerate(delays):
        # The theorem holds for k = K + 1, with K at least 1 and at least D/2.
        rounds = np.array([max(1, math.ceil(delay / 2)) + 1, last])
        bound, name = data.bounds[delay] / rounds, f"Theorem 2, {names[place]}"
        curve(all_axes[0], rounds, bound, label=name, linewidth=_THIN, **pen(place))
    lines.append(Line2D([], [], color=GREY, linewidth=_THIN))
    labels = [*names, "thin: Theorem 2"]
    legend_below(figure, lines, labels, columns=len(labels))
    return figure
