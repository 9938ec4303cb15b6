"""The quote's heading, tables, figure and sentences. In all of them a cost is positive."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import pandas as pd

import kvalib
from kvalib.display import COLOURS, amount, label
from kvalib.inputs.case import placed
from kvalib.markup import Html, basis_points, html_notices, html_table, rough, tag
from kvalib.model.components import component_label
from kvalib.model.notices import scenario_notices
from kvalib.notebooks.support.desk.request import Deal, Request
from kvalib.notebooks.support.report import charts, tables
from kvalib.notebooks.support.report.tables import three_ways
from kvalib.reports.summary import banner, charges, decimals

QUANTILE = 0.95


def _places(deal: Deal, costs: pd.DataFrame) -> int:
    return decimals(abs(costs.xva["standalone"]), deal.alone.notional)


def _money(deal: Deal, costs: pd.DataFrame, value: float) -> str:
    return f"{amount(value, _places(deal, costs))} {deal.details.currency}".strip()


def level(deal: Deal) -> str:
    return f"{deal.level:.4%}" if deal.trade.kind == "swap" else f"{deal.level:,.6g}"


def _level_name(deal: Deal) -> str:
    return "fixed rate" if deal.trade.kind == "swap" else "strike"


def terms(request: Request) -> str:
    """The trade in the trader's words, with its rate and its end as they were read."""
    deal, words = request.deal, dict(request.words)
    asked = str(words[request.key]).strip().lower()
    if request.is_par or (asked.endswith("%") and request.kind != "swap"):
        words[request.key] = f"{level(deal)} ({asked})"
    elif request.kind == "swap":
        words[request.key] = level(deal)
    if "maturity" in words and deal.details.expiries and deal.details.expiries[-1]:
        words["maturity"] = deal.details.expiries[-1]
    bare = ("kind", "side", "underlying")
    return " · ".join(
        str(v) if k in bare else f"{k.replace('_', ' ')} {v}" for k, v in words.items()
    )


def heading(request: Request, costs: pd.DataFrame, fair: Deal | None) -> Html:
    deal = request.deal
    names = tables.in_currency("Charge", deal.details), *tables.IN_POINTS
    charge = three_ways(deal.base, -costs.xva["incremental"], _places(deal, costs))
    figures = dict(zip(names, charge, strict=True))
    figures[f"Break-even {_level_name(deal)}"] = level(fair) if fair else "none found"
    case = SimpleNamespace(name=deal.details.counterparty, details=deal.details)
    notices = [*deal.details.notices, *placed(case, scenario_notices(deal.after))]
    facts = tables.facts(deal.details._replace(counterparty="", underlying="", in_book=False))
    lead = tag("p", f"The bank's new trade: {terms(request)}", class_="lead")
    return tables.page_header("XVA quote", deal.details.counterparty, notices, figures, facts, lead)


def netting(deal: Deal, costs: pd.DataFrame) -> str:
    others = len(deal.after.book) - 1
    if not others:
        return "No other trade is in this netting set, so it bears its stand-alone cost."
    before, after, _, alone = (_money(deal, costs, -xva) for xva in costs.xva)
    added = -costs.xva["incremental"]
    effect = f"{'saves' if added < 0 else 'adds'} **{_money(deal, costs, abs(added))}**"
    return (
        f"With the {others:,} trade{'s' * (others > 1)} already in the netting set, this one takes "
        f"the charge from {before} to {after}, so it {effect}. Alone it costs {alone}."
    )


def charge_table(deal: Deal, costs: pd.DataFrame) -> Html:
    base, places = deal.base, _places(deal, costs)
    parts = {component_label(name): part for name, part in charges(costs).items()}
    parts["XVA charge, their sum"] = -costs.xva
    rows = [
        (name, *three_ways(base, x.incremental, places), *three_ways(base, x.standalone, places))
        for name, x in parts.items()
    ]
    units = "Upfront, bp", "Running, bp"
    header = (deal.details.currency, "Incremental", *units, "Stand-alone", *units)
    return html_table(header, rows, total=True)


def break_even(request: Request, costs: pd.DataFrame, fair: Deal | None) -> str:
    deal, name = request.deal, _level_name(request.deal)
    left = deal.value + costs.xva["incremental"]
    value, upfront = _money(deal, costs, deal.value), _money(deal, costs, abs(left))
    worth = f"At a {name} of {level(deal)} the trade is worth {value} to the bank before XVA"
    pays = f"can pay at most {upfront}" if left > 0 else f"must be paid at least {upfront}"
    text = f"{worth}, so the bank {pays} for it upfront."
    instead = (
        "at the risk-free premium" if request.kind in ("call", "put") else "with nothing upfront"
    )
    if fair is None:
        return f"{text} No {name} was found that pays for the XVA {instead}."
    text += f" Dealt instead {instead}, it pays for its own XVA at a {name} of **{level(fair)}**"
    if request.kind != "swap":
        return f"{text}."
    move = 1e4 * (fair.level - deal.level)
    why = "The new rate changes the exposure, and so this is not simply the running charge."
    if not request.is_par:
        why = "That move offsets the trade's own value as well as its charge."
    way = "higher" if move > 0 else "lower"
    return f"{text}, which is {basis_points(abs(move))} bp {way}. {why}"


def return_on_capital(deal: Deal, costs: pd.DataFrame, margin: float | None) -> str:
    hurdle = kvalib.Scenario.declared()["hurdle_rate"].show(deal.after.hurdle_rate)
    if deal.after.capital_rules == "none":
        return "No capital is held, so there is no return on it."
    if margin is None:
        return f"At break-even, the return on capital is the hurdle rate, {hurdle}."
    spare = margin + costs.xva["incremental"]
    given, gap = _money(deal, costs, margin), _money(deal, costs, abs(spare))
    verb = "exceeds" if spare >= 0 else "falls short of"
    text = f"A margin of {given} over the risk-free value {verb} the charge by {gap}."
    cheap, dear = (deal.under(hurdle_rate=rate).costs().kva["incremental"] for rate in (0, 1))
    if dear <= cheap:
        return f"{text} The trade frees more capital than it uses, so it has no return on capital."
    book = (deal.alone, margin) if deal.before is None else (deal.before, margin, deal.trade)
    try:
        earned = f"**{kvalib.breakeven_hurdle_rate(*book):.1%}**"
    except kvalib.InputError:
        earned = "over 100%" if spare > 0 else "below zero"
    return (
        f"{text} The return on the capital that the trade adds is {earned} a year, against a "
        f"hurdle rate of {hurdle}."
    )


def profiles(deal: Deal) -> dict[str, pd.DataFrame]:
    books = {"Before": deal.before, "After": deal.after}
    return {k: kvalib.exposure_profile(v, quantile=QUANTILE) for k, v in books.items() if v}


def risk_table(deal: Deal, profiles: Mapping[str, pd.DataFrame]) -> Html:
    measures = {
        f"Peak PFE at {QUANTILE:.0%}": lambda profile: profile.pfe.max(),
        "EAD today": lambda profile: profile.ead.iloc[0],
        "Capital today": lambda profile: profile.capital.iloc[0],
    }
    rows = []
    for name, measure in measures.items():
        before, after = (measure(profiles[k]) if k in profiles else 0 for k in ("Before", "After"))
        places = decimals(max(before, after), deal.alone.notional)
        rows.append((name, *(amount(x, places) for x in (before, after, after - before))))
    return html_table((deal.details.currency, "Before", "After", "Change"), rows)


def plot_risk(deal: Deal, profiles: Mapping[str, pd.DataFrame]) -> None:
    axes, colours = charts.page_panels(2, height=2.7), {"Before": "grey", "After": "blue"}
    for each, column, title in zip(
        axes, ("pfe", "capital"), ("PFE", "Expected capital"), strict=True
    ):
        for name, profile in profiles.items():
            each.plot(profile[column], color=COLOURS[colours[name]], label=name)
        *before, after = (profile[column].max() for profile in profiles.values())
        change = after / before[0] - 1 if before and before[0] else None
        finding = "after the trade" if change is None else f"at its peak changes by {change:+z.0%}"
        each.set_ylim(bottom=0)
        label(each, f"{title} {finding}".replace("-", "−"), "Years", f"{title} (currency)")
    charts.name_currency(axes, deal.details.currency)


def agreement_table(deal: Deal, tables: Mapping[str, pd.DataFrame]) -> Html:
    base, places = deal.base, _places(deal, next(iter(tables.values())))
    rows = [
        (
            name,
            *three_ways(base, -table.xva["incremental"], places),
            *(amount(-table.xva[row], places) for row in ("standalone", "after")),
        )
        for name, table in tables.items()
    ]
    header = "Incremental", "Upfront, bp", "Running, bp", "Stand-alone", "The whole set, after"
    return html_table((deal.details.currency, *header), rows)


def _term(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return amount(value, 0) if abs(value) >= 1e7 else f"{value:,.8g}"


def basis(deal: Deal, costs: pd.DataFrame) -> Html:
    """How the trade was read, what was assumed, and the error."""
    details, base = deal.details, deal.base
    read = "; ".join(
        f"{name.replace('_', ' ')} {_term(value)}"
        for name, value in deal.trade
        if value is not None
    )
    how = f" and {deal.turned} turned over" if deal.turned else ""
    how += " and rates for a year of 365 days" * (deal.trade.kind == "swap")
    text = (
        f"As it was priced, with times in years{how}: {read}. Basis points are of a notional of "
        f"{_money(deal, costs, base.notional)}; a running charge is paid until the trade "
        "ends or the counterparty defaults. The numerical error in the charge is within "
        f"{rough(costs.error['incremental'])}. Computed by kvalib {kvalib.__version__}."
    )
    inputs = tag("details", tag("summary", "Every input"), tables.input_tables(deal.after, details))
    assumed = "; ".join(f"{k.replace('_', ' ')}: {v}" for k, v in details.assumed.items())
    said = [tag("p", f"Assumed, as it was not given. {assumed}.", class_="note")] * bool(assumed)
    notices = html_notices(map(banner, details.file_notices))
    return tag(
        "div", notices, tag("p", text, class_="note"), *said, inputs, class_="mathjax_ignore"
    )
