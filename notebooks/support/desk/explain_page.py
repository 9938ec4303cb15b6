"""The explanation's heading, waterfall, tables and sentences. A charge that rises is positive."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import kvalib
from kvalib.display import amount, figures, label
from kvalib.markup import Html, html_table, rough, tag
from kvalib.model.notices import once_each
from kvalib.notebooks.support.desk.steps import NOISE, Change
from kvalib.notebooks.support.report import charts, tables
from kvalib.reports.summary import decimals

LABELS = {
    "matured": "Matured or closed",
    "time": "Time",
    "spots": "Spots",
    "rates": "Rates",
    "volatility": "Volatility",
    "credit": "Credit",
    "new": "New or amended",
    "rest": "The rest",
    NOISE: "Simulation noise",
}
HEADERS = LABELS | {"matured": "Ended", "new": "New", "rest": "Rest", NOISE: "Noise"}
MOST_TRADES = 30


def by_counterparty(changes: Sequence[Change], order: Sequence[str]) -> pd.DataFrame:
    """The first day's charge, each step, and the second day's; the largest change comes first."""
    rows = [{"before": c.charges[0], **c.walk(order), "after": c.charges[1]} for c in changes]
    names = pd.Series([change.counterparty for change in changes], name="counterparty")
    table = pd.DataFrame(rows).groupby(names, sort=False).sum()
    return table.iloc[np.argsort(-abs(table.after - table.before).to_numpy(), kind="stable")]


def _steps(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns[1:-1] if name != NOISE or table[name].abs().max() > 1e-6]


def _places(table: pd.DataFrame) -> int:
    return decimals(table[["before", "after"]].abs().max(axis=None), 1.0)


def _rounded(row: pd.Series, steps: list[str], places: int) -> pd.Series:
    """Rounded so that the figures as they are printed add up too."""
    shown = row.round(places)
    gap = shown.after - shown.before - shown[steps].sum()
    shown[row[steps].abs().idxmax()] += round(gap, places)
    return shown


def heading(table: pd.DataFrame, changes: Sequence[Change], before: Any, after: Any) -> Html:
    days, places = (before[0].details, after[0].details), _places(table)
    total, dates = table.sum().round(places), [day.valuation_date for day in days]
    headline = {
        tables.in_currency("Charge before", days[0]): amount(total.before, places),
        "Charge after": amount(total.after, places),
        "Change": amount(total.after - total.before, places),
    }
    of_sets = [case.details.notices for case in (*before, *after)]
    notices = once_each(
        [*(day.file_notices for day in days), *of_sets, *(c.notices for c in changes)]
    )
    title = " to ".join(dates) if all(dates) else "From one book to another"
    return tables.page_header("XVA explained", title, notices, headline)


def plot_steps(table: pd.DataFrame, currency: str) -> None:
    names, places, axes = _steps(table), _places(table), charts.page_panels()
    steps = _rounded(table.sum(), names, places)[names].to_numpy()
    colours = [*("orange" if step > 0 else "blue" for step in steps), "grey"]
    ticks = [tick.replace(" ", "\n", 1) for tick in (*map(LABELS.get, names), "Whole change")]
    figures.plot_steps(axes, ticks, steps, steps.sum(), colours, lambda x: amount(x, places))
    largest = LABELS[names[np.abs(steps).argmax()]].lower()
    title = f"The largest step is {largest}" if steps.any() else "Nothing changed"
    label(axes, title, y=f"Change in the charge ({currency or 'currency'})")


def step_tables(table: pd.DataFrame) -> Html:
    steps, places, has_total = _steps(table), _places(table), len(table) > 1
    ends, lines = [], []
    for name, exact in [*table.iterrows(), *[("The book", table.sum())] * has_total]:
        row = _rounded(exact, steps, places)
        change = row.after - row.before
        ends.append((name, *(amount(x, places) for x in (row.before, row.after, change))))
        lines.append((name, *(amount(x, places) for x in row[steps])))
    return tag(
        "div",
        html_table(("The charge", "Before", "After", "Change"), ends, total=has_total),
        html_table(("Its steps", *(HEADERS[name] for name in steps)), lines, total=has_total),
    )


def order_table(table: pd.DataFrame, backwards: pd.DataFrame) -> Html:
    steps, places = _steps(table), _places(table)
    first, second = (_rounded(each.sum(), steps, places)[steps] for each in (table, backwards))
    both = pd.DataFrame([first, second, second - first]).T.rename(LABELS)
    both.loc["Whole change"] = both.sum()
    lines = [(name, *(amount(x, places) for x in row)) for name, row in both.iterrows()]
    return html_table(("The book", "In this order", "In reverse", "Difference"), lines, total=True)


def _in_words(trade: Mapping[str, Any]) -> str:
    size, end = f"{abs(trade['quantity']):,.13g}", trade["expiry"] or f"{trade['maturity']:.4g}y"
    if trade["kind"] == "swap":
        return f"{trade['side']} {tables.fixed_rate(trade)} on {size}, to {end}"
    return f"{trade['side']}, {size} {trade['underlying']} at {trade['strike']:,.8g}, to {end}"


def trade_table(changes: Sequence[Change]) -> Html:
    rows = [
        (change.name, event.written["id"], event.what, _in_words(event.written))
        for change in changes
        for event in change.events
    ]
    if not rows:
        return tag("p", "Both days have the same trades.")
    more = [tag("p", f"And {len(rows) - MOST_TRADES:,} more.")] * (len(rows) > MOST_TRADES)
    header = ("Netting set", "Trade", "Event", "The bank's side")
    return tag("div", html_table(header, rows[:MOST_TRADES], 4), *more)


def closing(changes: Sequence[Change]) -> str:
    fields = sorted({name for change in changes for name in change.other_changes()})
    rest = f"Here the rest is a change in {', '.join(f'`{name}`' for name in fields)}. " * bool(
        fields
    )
    return (
        f"{rest}The two days' charges are those of `kvalib price`, and their errors sum to "
        f"{rough(sum(change.error for change in changes))}. A portfolio's steps share "
        "one set of simulated points, so they are sharper than that; what the two prices' own "
        f"noise leaves over is shown apart. Computed by kvalib {kvalib.__version__}."
    )
