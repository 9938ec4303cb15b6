"""Appendix A's figures and tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import kvalib
from kvalib.display import COLOURS, amount, label, panels, say
from kvalib.markup import Html, html_table, tag
from kvalib.notebooks.support.appendices import trials
from kvalib.notebooks.support.appendices.trials import CALL, PUT
from kvalib.notebooks.support.common import symbols
from kvalib.notebooks.support.plots import bars, ticks_at
from kvalib.notebooks.support.writing import rounded, titled
from kvalib.solvers.ldg.basis import mesh_nodes, nodal_basis

RULE_SETS = {"basel": "-", "paper": "--", "printed": ":"}
STEP_NAMES = {
    "addon": "Add-on",
    "multiplier": "Multiplier",
    "ead": "EAD",
    "ccr_capital": "Counterparty",
    "cva_capital": "CVA risk",
    "leverage_capital": "Leverage",
    "capital": "Capital",
}
SPOT_AXIS = "Share price (currency)"


def misses(worst: Mapping[str, float]) -> None:
    axes, shares = panels(), np.array(list(worst.values()))
    colours = ["green" if share < 1e-3 else "grey" for share in shares]
    bars(axes, [*worst], {"": 100 * shares}, colours, lambda x: f"{rounded(x, 2)}%", across=True)
    axes.set(xscale="log", xlim=(0.01, 3e4))
    ticks_at(axes, 10.0 ** np.arange(-2, 5))
    title = "Table 3 is matched only when all five are changed"
    label(axes, title, "Worst miss among the twenty prices (%)", "Left as printed")


def steps(kind: str) -> pd.DataFrame:
    """Today's capital at the money, step by step, under each set of rules."""
    columns = {}
    for rules in RULE_SETS:
        case = kvalib.Scenario(kind=kind, capital_rules=rules)
        today = kvalib.capital_breakdown(case).iloc[0]
        columns[rules] = {name: today[step] for step, name in STEP_NAMES.items()}
        columns[rules]["KVA"] = kvalib.price(case).kva
    return pd.DataFrame(columns).map("{:z.4f}".format).rename_axis(columns=kind.capitalize())


def bridge() -> None:
    stages = ["Basel", "Add the\nfactor 12.5", "Then sign\nthe add-on", "Then the rest:\nthe paper"]
    titles = {"call": "Call: the factor 12.5 is nearly everything"}
    titles["put"] = "Put: the sign undoes the factor, and more"
    for axes, (kind, title) in zip(panels(2), titles.items(), strict=True):
        colours = ["kva", "grey", "grey", "blue"]
        bars(axes, stages, {"": trials.bridge(kind)}, colours, lambda kva: amount(kva, 4))
        label(axes, title, y="KVA (currency)")


def negative_capital() -> None:
    left, right = panels(2)
    spots, printed = np.linspace(8, 24, 161), PUT.replace(capital_rules="printed")
    for rules, dashes in RULE_SETS.items():
        capital = kvalib.capital_breakdown(PUT.replace(capital_rules=rules), spots).capital
        left.plot(capital, dashes, label=rules)
    title = "Today the printed capital dips below zero"
    label(left, title, SPOT_AXIS, "The put's capital (currency)", "upper right")
    mean = kvalib.exposure_profile(printed).capital
    right.plot(mean, color=COLOURS["green"])
    for side, colour in ((mean.clip(upper=0), "blue"), (mean.clip(lower=0), "kva")):
        right.fill_between(mean.index, side, color=COLOURS[colour], alpha=0.25, lw=0)
    title = "Later its expectation is positive, and larger"
    label(right, title, "Time (years)", "Expected capital (currency)")
    for axes in (left, right):
        axes.axhline(0, color=COLOURS["black"], lw=0.8, zorder=1)


def shortcut() -> None:
    shares, lives, axes = trials.retained_shares(), np.linspace(0, 10, 101), panels()
    spread = CALL.hurdle_rate - symbols(CALL).r_B
    axes.plot(shares, "o-", color=COLOURS["kva"], label="The retained equation, solved")
    axes.plot(lives, np.exp(-spread * lives), "--", color=COLOURS["blue"], label="The shortcut")
    title = "Retaining KVA saves less than the shortcut says"
    label(axes, title, "Maturity of the call (years)", "Retained KVA ÷ charged KVA", "lower left")


def table_2_readings() -> pd.DataFrame:
    return trials.table_2_readings().map("{:#.4g}".format).rename_axis(columns="Cells")


def far_flux() -> None:
    edges = np.linspace(0, trials.MAX_SPOT, 21)
    spots = mesh_nodes(nodal_basis(2), edges).T.ravel()
    diffusion = trials.printed_diffusion(CALL, edges, 2)
    line, parabola = ((diffusion @ spots**n / spots**n)[-1] / CALL.volatility**2 for n in (1, 2))
    say(f"""In the last of twenty cells of degree 2, the matrix built with the paper's flux
        multiplies $S$ by {line:.4f} $\\sigma^2$, and $S^2$ by {parabola:.4f} $\\sigma^2$.""")


def narrow_domain() -> None:
    coarse, fine = (trials.truncation_error(cells, 60) for cells in (80, 320))
    wide = np.ceil(1e4 * trials.truncation_error(320, 120)) / 1e4
    say(f"""At $\\sigma$ = 80% and $S$ = 30, the put's XVA is {coarse:.1%} off on 80 cells, and
        {fine:.1%} off on 320. With the domain twice as wide, and 320 cells, it is less than
        {wide:.2%} off.""")


def table_4_trials() -> pd.DataFrame:
    errors = trials.table_4_trials()
    table = errors.map("{:.1e}".format).add_suffix(" cells")
    return table.assign(Order=np.log2(errors[320] / errors[640]).map("{:.1f}".format))


def last_row() -> pd.DataFrame:
    rows = trials.last_row_spots()
    columns = {
        "Printed": rows.printed_pde.map("{:.4g}".format),
        "True": rows.converged.map("{:#.4g}".format),
        "Found at": rows.found_at.map("{:.2f}".format),
    }
    return pd.DataFrame(columns).set_axis(rows.kind + ", " + rows.closeout)


def fbsde_gaps() -> pd.DataFrame:
    """The printed gaps, each with one standard deviation of the noise."""
    rows = trials.fbsde_column().pivot(index=["kind", "spot"], columns="closeout")
    table = rows.gap.map("{:+.1%}".format).set_axis(["Risk-free", "Risky"], axis=1)
    table["Noise"] = rows.noise.mean(axis=1).map("±{:.1%}".format)
    return table.set_axis([f"{kind} at {spot}" for kind, spot in table.index])


def _line_up(axes: Axes, rows: pd.DataFrame, title: str, limits: tuple[float, float]) -> None:
    riskfree, risky = (rows[rows.closeout == closeout] for closeout in ("riskfree", "risky"))
    for rule, dashes in zip(trials.RULES, ("--", "-", ":"), strict=True):
        axes.plot(riskfree.spot, 100 * riskfree[rule], dashes, label=rule)
    for part, nudge, face, name in ((riskfree, -0.3, "k", "risk-free"), (risky, 0.3, "w", "risky")):
        style = {"fmt": "ko", "ms": 4, "lw": 0.8, "mfc": face, "label": f"Printed, {name}"}
        axes.errorbar(part.spot + nudge, 100 * part.gap, 200 * part.noise, **style)
    axes.set_ylim(limits)
    label(axes, title, SPOT_AXIS, "Gap from the true XVA (%)", "below", ncols=2)


def fbsde_schemes() -> None:
    rows, (left, right) = trials.fbsde_column(), panels(2, figsize=(9.6, 4.3))
    _line_up(left, rows[rows.kind == "put"], "Puts: the right rule fits", (-3, 7))
    _line_up(right, rows[rows.kind == "call"], "Calls: no rule fits", (-7, 7))


def fbsde_scores() -> pd.DataFrame:
    scores = trials.fbsde_scores()
    columns = {
        "Signs right, of 20": scores.signs,
        "Largest bias": scores.bias.map("{:.1%}".format),
        "Worst put (standard deviations)": scores.put.map("{:,.1f}".format),
        "Worst call (standard deviations)": scores.call.map("{:,.1f}".format),
    }
    return pd.DataFrame(columns)


def fbsde_candidates() -> Html:
    scores = fbsde_scores().astype(str)
    key = """“Straight lines” is the bias of fitting lines to a curve. “Mixed, exact V” subtracts
        the Black–Scholes value in place of a simulated one. “Printed sign” is the right rule with
        F reversed. The last two columns give the largest distance between a candidate and the
        printed entries. Among ten entries, more than three standard deviations is unlikely to be
        luck."""
    rows = html_table(("Candidate", *scores.columns), list(scores.itertuples()))
    body = tag("div", rows, tag("p", " ".join(key.split())))
    return titled("All seven candidates, and how far each misses", body, folded=True)
