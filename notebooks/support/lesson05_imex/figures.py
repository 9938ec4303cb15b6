"""Lesson 05's figures and computed sentences. They run the reader's own stepper and driver."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kvalib import Scenario, black_scholes, paper, price
from kvalib.display import COLOURS, Slider, amount, explore, label, panels, say
from kvalib.jit import Array
from kvalib.notebooks.support.common import acknowledged
from kvalib.notebooks.support.drawing import animate, arrow, box, canvas
from kvalib.notebooks.support.lesson04_ldg.figures import (
    EXACT,
    PUT,
    SPOT,
    MakeMesh,
    Mesh,
    check_parameters,
)
from kvalib.notebooks.support.numpy_driver import drift
from kvalib.notebooks.support.plots import ticks_at
from kvalib.notebooks.support.writing import table

Driver = Callable[[Scenario, float, Array, Array], Array]
Solver = Callable[..., Array]
Scheme = tuple[Array, Array]

ADJUSTMENT = "Adjustment U (currency)"
STEP_COUNTS = np.array([4, 8, 16, 32, 64])
# What the lesson's driver reads, when it has no capital.
DRIVER_FIELDS = (
    *("kind", "strike", "maturity", "quantity", "volatility"),
    *("rate", "repo_rate", "dividend_yield", "collateral_fraction", "collateral_rate"),
    *("bank_intensity", "bank_recovery", "counterparty_intensity", "counterparty_recovery"),
)


def check(trade: Scenario, cells: int) -> None:
    check_parameters(trade, cells, "collateral_rate", "bank_intensity", "counterparty_intensity")


def as_solved(trade: Scenario, spot: float) -> Scenario:
    """The scenario whose equation has the lesson's `risky` driver."""
    fields = {name: getattr(trade, name) for name in DRIVER_FIELDS}
    return acknowledged(Scenario(**fields, spot=spot, closeout="risky", capital_rules="none"))


def corner(trade: Scenario, driver: Driver) -> None:
    values, axes = np.linspace(-3e6, 3e6, 61), panels()
    costs = driver(trade, 0.0, np.full_like(values, trade.spot), values) - trade.rate * values
    axes.plot(values, costs, lw=2.4)
    axes.axvline(0, color=COLOURS["grey"], lw=0.8)
    axes.text(0.05, 0.8, "The bank owes the client:\nit saves funding", transform=axes.transAxes)
    owed = "The client owes the bank:\nfunding and default both cost"
    axes.text(0.56, 0.08, owed, transform=axes.transAxes)
    title = "The driver has a corner where the value changes sign"
    label(axes, title, "Adjusted value (currency)", "F less risk-free interest (currency a year)")


def frame_times(history: Array, maturity: float) -> Array:
    """Sixteen times, half of them while the far end's sawtooth grows into view."""
    wobble = np.abs(np.diff(history[:, -1], 2))  # A mode that flips its sign at every step.
    if not (wobble > 1e7).any():
        return np.linspace(0, maturity, 16)
    onset, end = (np.argmax(wobble > size) / len(wobble) * maturity for size in (5e4, 1e7))
    return np.concatenate([np.linspace(0, onset, 8, endpoint=False), np.linspace(onset, end, 8)])


def blow_up(trade: Scenario, mesh: Mesh, stable: Array, unstable: Array) -> None:
    def draw(frame: Axes, tau: float) -> None:
        frame.set_axis_off()
        frame.set_title(f"With too few steps, explicit Euler explodes (τ = {tau:.2f})")
        frame.figure.set_layout_engine("none")
        frame.set_position((0.13, 0.15, 0.85, 0.72))
        for left, history, colour in ((0.0, stable, "blue"), (0.52, unstable, "red")):
            steps, axes = len(history) - 1, frame.inset_axes((left, 0, 0.48, 0.93))
            n = max(round(tau / trade.maturity * steps), 1)
            riskfree = black_scholes(trade, mesh.spots, trade.maturity * (1 - n / steps)).value
            axes.plot(mesh.spots, history[n] - riskfree, color=COLOURS[colour], lw=1.5)
            axes.set(xlim=(0, 430), ylim=(-2e6, 1e6), xticks=[0, 200, 400], xlabel=SPOT)
            axes.set_yticks([-2e6, -1e6, 0, 1e6], [""] * 4 if left else ["−2m", "−1m", "0", "1m"])
            axes.set_ylabel("" if left else ADJUSTMENT)
            axes.set_title(f"{steps:,} steps", color=COLOURS[colour], pad=4)

    animate(draw, frame_times(unstable, trade.maturity))


def explicit_steps(trade: Scenario, mesh: Mesh, discretise: Callable[..., Any]) -> float:
    diffusion = discretise(mesh, trade, None)[0]
    return trade.maturity * np.abs(np.linalg.eigvals(diffusion)).max() / 2


def stiffness(
    trade: Scenario, cells: int, make_mesh: MakeMesh, discretise: Callable[..., Any]
) -> None:
    rows = [["Cells", f"Explicit steps for your {trade.kind}"]]
    for count in (cells // 2, cells, 2 * cells):
        steps = explicit_steps(trade, make_mesh(4 * trade.strike, count, 1), discretise)
        rows.append([str(count), f"{np.ceil(steps):,.0f}"])
    table(rows[0], rows[1:])


def few_steps(trade: Scenario, mesh: Mesh, explicit: Array, imex: Array) -> None:
    riskfree = black_scholes(trade, mesh.spots).value
    many, few = (np.interp(trade.spot, mesh.spots, v - riskfree) for v in (explicit, imex))
    say(f"""At today's spot of {trade.spot:g}, these steps give an adjustment of
    {amount(few, -2)}. The stable explicit run gave {amount(many, -2)}.""")


def stages() -> None:
    axes = canvas("One step of the second-order pair: two linear solves", height=3.9)
    first = box(axes, (0.5, 2.1), "Stage 1\n$Y_1 = v_n$", "grey", size=11)
    second = box(axes, (2.3, 2.1), "Stage 2\nsolve for $Y_2$,\nwith $\\gamma\\,DY_2$", size=11)
    third = box(axes, (5.4, 2.1), "Stage 3\nsolve for $Y_3$,\nwith $\\gamma\\,DY_3$", size=11)
    axes.text(5.4, 1.35, "$v_{n+1} = Y_3$", ha="center", size=11)
    arrow(axes, first, second, r"$\gamma\,\mathcal{E}_1$", "red", nudge=(-0.07, 0.22))
    arrow(axes, first, third, r"$\kappa\,\mathcal{E}_1$", "red", bend=-0.5)
    arrow(axes, second, third, r"$(1-\kappa)\,\mathcal{E}_2$", "red", bend=-0.2)
    arrow(axes, second, third, r"$(1-\gamma)\,DY_2$", "blue", bend=0.2)
    arrow(axes, (0.1, 1.0), (6.1, 1.0))
    times = {0.5: r"$\tau_n$", 2.3: r"$\tau_n + \gamma\delta$", 5.4: r"$\tau_n + \delta$"}
    for x, time in times.items():
        axes.plot(x, 1.0, "o", color=COLOURS["black"], ms=5)
        axes.text(x, 0.7, time, ha="center", size=11)
    axes.text(3.1, 0.3, "Each stage is $v_n$ plus δ times the slopes shown for it.", ha="center")
    axes.text(2.95, 0.03, "Orange: explicit tableau.", ha="right", color=COLOURS["red"])
    axes.text(3.1, 0.03, "Blue: implicit tableau.", color=COLOURS["blue"])


def tableaux(scheme: Scheme) -> None:
    times = [*(amount(c, 4) for c in scheme[0].sum(axis=1)[:-1]), "weights"]
    for name, tableau in zip(("Implicit", "Explicit"), scheme, strict=True):
        rows = [[amount(entry, 4) if entry else "0" for entry in row] for row in tableau]
        header = [f"{name}: c", *(f"Stage {i + 1}" for i in range(len(rows[0])))]
        table(header, [[time, *row] for time, row in zip(times, rows, strict=True)])


def errors_in_time(
    trade: Scenario, mesh: Mesh, solve: Solver, driver: Driver, schemes: list[Scheme]
) -> Array:
    """Each scheme's largest error for each of STEP_COUNTS, against a long run of the last."""
    reference = solve(mesh, trade, driver, 512, schemes[-1])
    runs = [[solve(mesh, trade, driver, n, scheme) for n in STEP_COUNTS] for scheme in schemes]
    return np.abs(runs - reference).max(axis=2)


def observed_order(errors: Array) -> float:
    return -np.polyfit(np.log(STEP_COUNTS), np.log(errors), 1)[0]


def orders(trade: Scenario, mesh: Mesh, solve: Solver, driver: Driver, *schemes: Scheme) -> None:
    smooth, axes = trade.replace(counterparty_intensity=0), panels(figsize=(6.2, 4.2))
    rows = [
        *errors_in_time(trade, mesh, solve, driver, list(schemes)),
        *errors_in_time(smooth, mesh, solve, driver, [schemes[-1]]),
    ]
    names = ["IMEX Euler", "Second order", "Third order", "Third, no default"]
    for errors, name, style in zip(rows, names, ("o-", "s-", "^-", "v:"), strict=True):
        axes.loglog(STEP_COUNTS, errors, style)
        text = f"{name}\nslope −{observed_order(errors):.1f}"
        axes.text(70, errors[-1], text, va="center", size=9, color=axes.lines[-1].get_color())
    ticks_at(axes, STEP_COUNTS)
    axes.set_xlim(3.5, 150)
    title = "Two schemes keep their order, and the third falls short"
    label(axes, title, "Time steps", "Largest error in time (currency)")


def fairer_controls(trade: Scenario, mesh: Mesh, solve: Solver, scheme: Scheme) -> None:
    """The order in time for two curved solutions whose drivers have no corner."""

    def rounded(s: Scenario, tau: float, spots: Array, v: Array) -> Array:
        funding = s.rate + s.bank_intensity * (1 - s.bank_recovery)
        positive_part = (v + np.hypot(v, 2e6)) / 2
        return (
            funding * v + s.counterparty_intensity * (1 - s.counterparty_recovery) * positive_part
        )

    trials = (trade, rounded), (trade.replace(kind="put"), lambda s, tau, spots, v: s.rate * v)
    smooth, linear = (
        observed_order(errors_in_time(case, mesh, solve, driver, [scheme])[0])
        for case, driver in trials
    )
    say(f"""With the driver's corner rounded off, the forward's order is {smooth:.1f}. For a put in
    the same market, with the linear driver $F = rv$, it is {linear:.1f}.""")


def both_sides(mesh: Mesh, bought: Array, sold: Array) -> None:
    axes, near = panels(), (mesh.spots > 40) & (mesh.spots < 170)
    axes.plot(mesh.spots[near], bought[near], label="The bank buys")
    axes.plot(mesh.spots[near], sold[near], "--", label="The bank sells")
    axes.plot(mesh.spots[near], (bought + sold)[near], ":", color=COLOURS["black"], label="Sum")
    axes.axhline(0, color=COLOURS["grey"], lw=0.8)
    title = "The buyer's and the seller's adjustments do not cancel"
    label(axes, title, SPOT, ADJUSTMENT, None)
    axes.margins(y=0.2)
    axes.legend(loc="upper center", ncols=3)


def against_price(trade: Scenario, mesh: Mesh, adjustment: Array) -> None:
    ours = np.interp(trade.spot, mesh.spots, adjustment)
    converged = price(as_solved(trade, trade.spot)).xva
    say(f"""At a spot of {trade.spot:g}, twelve second-order steps give the buyer an XVA of
    {amount(ours, -2)}. The library's `price`, which refines its own mesh, gives
    {amount(converged, -2)} with the same close-out and no capital. Nearly all of the gap
    comes from our coarse mesh, and not from the steps.""")


def your_trade(
    trade: Scenario, cells: int, make_mesh: MakeMesh, xva: Solver, driver: Driver
) -> None:
    trade, mesh = as_solved(trade, trade.strike), make_mesh(4 * trade.strike, cells, 1)
    convection = 6 * abs(trade.volatility**2 - drift(trade)) * cells
    source = 2 * (abs(trade.rate) + trade.bank_intensity + trade.counterparty_intensity)
    steps = max(int(trade.maturity * max(convection, source)), 12)
    ours = np.interp(trade.strike, mesh.spots, xva(mesh, trade, driver, steps))
    say(f"""With {cells} cells and {steps} steps, your {trade.kind} has an XVA of {amount(ours)}
    when the spot equals the strike. With a mesh and a domain of its own choosing, `price` gives
    {amount(price(trade).xva)}.""")


def factor(step: Solver, scheme: Scheme, z: float) -> float:
    """R(z): one step of length 1 from y = 1, with no explicit part."""
    return step(scheme, np.array([[z]]), lambda tau, y: 0 * y, 0.0, np.ones(1), 1.0)[0]


def amplification(step: Solver, second: Scheme, crank_nicolson: Scheme) -> None:
    sizes, axes = np.geomspace(0.03, 1000, 80), panels()
    for scheme, name in ((second, "Second-order pair"), (crank_nicolson, "Crank–Nicolson")):
        axes.semilogx(sizes, [factor(step, scheme, -size) for size in sizes], label=name)
    axes.semilogx(sizes, np.exp(-sizes), label="Exact", **EXACT)
    title = "The pair damps fast modes, and Crank–Nicolson does not"
    label(axes, title, "Step times the mode's decay rate, −z", "Factor R", "upper right")


def gamma_of(mesh: Mesh, values: Array) -> tuple[Array, Array]:
    """The second difference of the cells' means, at the cells' centres. For degree 1."""
    centres, means = (array.reshape(-1, 2).mean(axis=1) for array in (mesh.spots, values))
    return centres[1:-1], np.diff(means, 2) / mesh.edges[1] ** 2


def ringing(
    make_mesh: MakeMesh, solve: Solver, driver: Driver, second: Scheme, crank_nicolson: Scheme
) -> None:
    mesh = make_mesh(30, 40, 1)  # Fine near the strike, and small enough to follow a slider.
    spots = np.linspace(5, 25, 100)
    exact = black_scholes(PUT, spots).gamma
    rivals = {"Second-order pair": second, "Crank–Nicolson": crank_nicolson}

    @cache
    def gamma(name: str, steps: int) -> tuple[Array, Array]:
        return gamma_of(mesh, solve(mesh, PUT, driver, steps, rivals[name]))

    def draw(axes: Axes, steps: int) -> None:
        for name in rivals:
            axes.plot(*gamma(name, steps), "o-", ms=3, label=name)
        axes.plot(spots, exact, label="Black–Scholes", **EXACT)
        axes.set(xlim=(5, 25), ylim=(-0.15, 0.35))
        title = "With long steps, Crank–Nicolson's gamma oscillates"
        label(axes, title, SPOT, "Gamma (per unit of currency)", "upper left")

    explore(draw, steps=Slider(2, 20, 1, 4, "Time steps"))


def table_three(mesh: Mesh, adjustment: Array) -> None:
    rows = "kind == 'call' and closeout == 'riskfree' and spot < 60"
    printed = paper.printed_table(3).query(rows)
    axes, near = panels(), mesh.spots < 33
    axes.plot(mesh.spots[near], adjustment[near], lw=2.4, label="Your code")
    axes.plot(printed.spot, printed.printed_pde, "o", color=COLOURS["red"], label="Table 3")
    for spot, value in zip(printed.spot, printed.printed_pde, strict=True):
        text = amount(value)
        axes.annotate(text, (spot, value), xytext=(-6, -13), textcoords="offset points", ha="right")
    title = "Your solver passes through the paper's values for the call"
    label(axes, title, SPOT, "XVA (currency)", "upper right")
