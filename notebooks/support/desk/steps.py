"""From one day's netting set to the next day's, by changing one kind of input at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

import kvalib
from kvalib import InputError, Portfolio, Scenario
from kvalib.inputs.case import placed
from kvalib.inputs.vocabulary import squeeze
from kvalib.model.portfolio.correlations import RATES, correlation_matrix
from kvalib.model.supervisory import UNDERLYINGS
from kvalib.pricing.price import SIMULATION, tolerance_used
from kvalib.reports.summary import trades_as_written
from kvalib.solvers.simulation.integration import Problem, estimate
from kvalib.solvers.simulation.plan import TIME, plan_for_integral

STEPS = ("matured", "time", "spots", "rates", "volatility", "credit", "new", "rest")
NOISE = "noise"
AMENDED_FROM = "Amended from"
_FIELDS = {
    "spots": "spot",
    "rates": "rate repo_rate dividend_yield collateral_rate initial_margin_rate",
    "volatility": "volatility rate_volatility mean_reversion correlations",
    "credit": "counterparty_intensity counterparty_recovery risk_weight cva_risk_weight",
}
STEP_OF = {field: step for step, fields in _FIELDS.items() for field in fields.split()}
_BOTH = "both"  # Not a step: it holds an amended trade on its old terms and on its new ones.
_NOT_MARKET = ("trades", "underlyings", "kind", "strike", "maturity", "quantity")


def checked_order(order: Any) -> list[str]:
    steps = order.replace(",", " ").split() if isinstance(order, str) else list(order or STEPS)
    if sorted(map(str, steps)) != sorted(STEPS):
        raise InputError(f"order: must have each of {', '.join(STEPS)} once, got {order!r}")
    return steps


def read_day(day: str, positions: Any, market: Any) -> Any:
    """As `kvalib.read_book`, but a refusal says which day it is about."""
    try:
        return kvalib.read_book(positions, market)
    except InputError as error:
        lines = (f"the {day} day: {line}" for line in str(error).splitlines())
        raise InputError("\n".join(lines)) from None


def years_between(before: Sequence[Any], after: Sequence[Any]) -> float:
    first, second = before[0].details, after[0].details
    if first.currency != second.currency:
        raise InputError(f"currency: is {first.currency!r} and then {second.currency!r}; keep one")
    if bool(first.valuation_date) != bool(second.valuation_date):
        raise InputError("valuation_date: only one of the two markets has one; give it in both")
    dates = [date.fromisoformat(each.valuation_date or "2000-01-01") for each in (first, second)]
    if dates[1] < dates[0]:
        raise InputError(f"valuation_date: {dates[1]} is before {dates[0]}; swap the two days")
    return (dates[1] - dates[0]).days / 365


def paired(before: Sequence[Any], after: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    """Each netting set on both days, with None for a day on which it has no trade.

    A set's name gains its underlying once its counterparty has two, so names may not match.
    """
    old, new = list(before), list(after)
    for key in (lambda c: squeeze(c.name), lambda c: tuple(map(squeeze, c.details[:2]))):
        waiting, unmatched = defaultdict(list), []
        for case in new:
            waiting[key(case)].append(case)
        for case in old:
            if waiting[key(case)]:
                yield case, waiting[key(case)].pop(0)
            else:
                unmatched.append(case)
        old, new = unmatched, [case for cases in waiting.values() for case in cases]
    yield from [*((case, None) for case in old), *((None, case) for case in new)]


class Event(NamedTuple):
    """A trade that only one of the days has, on these terms."""

    what: str
    trade: Any
    written: dict[str, Any]  # As `trades_as_written` gives it, but with no id unless the desk's.


class Change:
    """One netting set on two days. Its `charges` are those of `kvalib.price`."""

    def __init__(self, before: Any, after: Any, years: float, tolerance: float | None) -> None:
        self.cases, self.years, self.tolerance = (before, after), years, tolerance
        self.name = (after or before).name
        self.counterparty = (after or before).details.counterparty or self.name
        results = [case and kvalib.price(case.scenario, tolerance=tolerance) for case in self.cases]
        self.charges = [-result.xva if result else 0.0 for result in results]
        self.error = sum(result.error for result in results if result)
        priced = [(case, result) for case, result in zip(self.cases, results, strict=True) if case]
        self.notices = [text for case, result in priced for text in placed(case, result.notices)]
        books = [case.scenario.book if case else () for case in self.cases]
        if before and after:
            self.old, self.new = before.scenario, after.scenario
            if type(self.old) is not type(self.new):
                self.old, self.new = _as_portfolio(before), _as_portfolio(after)
            books = [self.old.book, self.new.book]
        self.trades = _matched(*books, years)
        self.events = _events(self.cases, books, self.trades, years)
        self._amended = {id(each.trade) for each in self.events if each.what == AMENDED_FROM}
        self._plans: list[Any] = []
        self._known: dict[Any, float] = {}

    def walk(self, order: Sequence[str]) -> dict[str, float]:
        """What each step adds to the charge, when they are taken in this order."""
        before, after = self.cases
        steps, total = dict.fromkeys((*order, NOISE), 0.0), self.charges[1] - self.charges[0]
        if not (before and after):
            return steps | {"new" if after else "matured": total}
        levels = [self._charge(order[:n]) for n in range(len(order) + 1)]
        steps |= dict(zip(order, np.diff(levels).tolist(), strict=True))
        is_converted = type(before.scenario) is not type(after.scenario)
        steps["rest" if is_converted else NOISE] += total - (levels[-1] - levels[0])
        return steps

    def other_changes(self) -> list[str]:
        """The fields that make up the rest."""
        fields = [name for name, _ in self.new] if all(self.cases) else []
        others = (name for name in fields if name not in (*STEP_OF, *_NOT_MARKET))
        return [name for name in others if getattr(self.old, name) != getattr(self.new, name)]

    def _state(self, done: Collection[str]) -> Any:
        """The record after these steps. A trade that is not there has a quantity of zero."""
        step_of, (before, after) = dict(STEP_OF), self.cases
        quotes = [
            (case.details.quoted.get("cds_spread"), case.scenario.counterparty_recovery)
            for case in (before, after)
        ]
        if quotes[0] == quotes[1] and quotes[0][0]:  # Then only the rates moved the intensities.
            step_of["counterparty_intensity"] = "rates"

        def mixed(old: Any, new: Any) -> Any:
            later = (name for name, _ in new if step_of.get(name, "rest") not in done)
            return new.model_copy(
                update={n: getattr(old, n) for n in later if n not in _NOT_MARKET}
            )

        record, trades = (
            mixed(self.old, self.new),
            [self._trade(*pair, done) for pair in self.trades],
        )
        if isinstance(record, Scenario):
            held = [trade for trade in trades if trade.quantity]
            return record.replace(trades=held) if held else None
        old, new = self.old.underlyings, self.new.underlyings
        underlyings = {n: mixed(old.get(n, each), each) for n, each in ({**old} | new).items()}
        held = {trade.underlying for trade in trades if trade.quantity and trade.kind != "swap"}
        # A new underlying comes with its correlations, and one that is not held has none.
        source = self.new if held - old.keys() else record
        matrix = correlation_matrix(source.correlations, names := [RATES, *sorted(held)])
        rows = (dict(zip(names, row, strict=True)) for row in matrix.tolist())
        update = {"trades": tuple(trades), "underlyings": underlyings}
        return record.model_copy(
            update=update | {"correlations": dict(zip(names, rows, strict=True))}
        )

    def _trade(self, old: Any, new: Any, done: Collection[str]) -> Any:
        is_later = "time" in done
        if old and new:
            trade, source = new if is_later else old, new if "rates" in done else old
            has_fixing = trade.kind == "swap" and trade.start <= 0
            return trade.model_copy(update={"fixing": source.fixing}) if has_fixing else trade
        if new:
            trade, is_held = _aged(new, 0 if is_later else -self.years), "new" in done
        elif is_later and old.maturity <= self.years + 1e-9:
            trade, is_held = old, False
        elif id(old) in self._amended:
            trade, is_held = _aged(old, self.years * is_later), "new" not in done or _BOTH in done
        else:
            trade, is_held = _aged(old, self.years * is_later), "matured" not in done
        return trade if is_held else trade.model_copy(update={"quantity": 0.0})

    def _charge(self, done: Collection[str]) -> float:
        if (record := self._state(done)) is None:
            return 0.0
        lag = 0.0 if "time" in done else self.years
        if (key := (lag, repr(record.model_dump()))) not in self._known:
            if isinstance(record, Scenario):
                self._known[key] = -kvalib.price(record, tolerance=self.tolerance).xva
            else:
                self._known[key] = -self._on_common_points(Problem.of(record), lag)
        return self._known[key]

    def _on_common_points(self, problem: Problem, lag: float) -> float:
        """All states are simulated on the same calendar dates and points, so noise cancels."""
        if not self._plans:
            every = Problem.of(self._state({*STEPS, _BOTH} - {"matured"}))
            self._plans = [estimate(every, tolerance_used(SIMULATION, self.tolerance)).solution]
            if self.years:  # The days between the two dates.
                self._plans.append(plan_for_integral(*every[1:], every.deltas(), 8, self.years))
        common, *between = self._plans
        dates = common.dates.copy()
        dates[:, TIME] += lag
        plans = [common._replace(dates=dates), *(between if lag else ())]
        return float(sum(problem.integrals(plan)[:, 0].mean() for plan in plans))


def _aged(trade: Any, years: float) -> Any:
    update = {"maturity": trade.maturity - years}
    if trade.kind == "swap":
        update["start"] = trade.start - years
        update["fixing"] = trade.fixing if update["start"] <= 0 else None
    return trade.model_copy(update=update)


def _matched(before: Sequence[Any], after: Sequence[Any], years: float) -> list[tuple[Any, Any]]:
    """Pairs with the same terms, whatever their ids."""

    def terms(trade: Any, lag: float) -> tuple[Any, ...]:
        fixed = [value for name, value in trade if name not in ("maturity", "start", "fixing")]
        return *fixed, round(365 * (trade.maturity - lag), 3)

    waiting, pairs = defaultdict(list), []
    for trade in after:
        waiting[terms(trade, 0)].append(trade)
    for trade in before:  # A maturity that is written as a tenor does not age.
        twins = waiting[terms(trade, years)] or waiting[terms(trade, 0)]
        pairs.append((trade, twins.pop(0) if twins else None))
    return pairs + [(None, trade) for trades in waiting.values() for trade in trades]


def _events(
    cases: Sequence[Any], books: Sequence[Any], pairs: Sequence[Any], years: float
) -> list[Event]:
    """A live trade whose id comes back on other terms was amended."""
    written = {}
    for case, book in zip(cases, books, strict=True):
        if case:
            rows, ids = trades_as_written(case.scenario, case.details), case.details.trade_ids
            for trade, row, label in zip(book, rows, ids or [""] * len(book), strict=True):
                written[id(trade)] = row | {"id": label}
    come = [Event("New", new, written[id(new)]) for old, new in pairs if not old]
    events = []
    for old in (old for old, new in pairs if not new):
        row = written[id(old)]
        twin = next((each for each in come if row["id"] and each.written["id"] == row["id"]), None)
        if old.maturity <= years + 1e-9:
            events.append(Event("Matured", old, row))
        elif twin:
            come.remove(twin)
            events += [Event(AMENDED_FROM, old, row), twin._replace(what="Amended to")]
        else:
            events.append(Event("Closed", old, row))
    return events + come


def _as_portfolio(case: Any) -> Portfolio:
    """For a set that is on one underlying on only one of the days."""
    record, name = case.scenario, case.details.underlying
    if isinstance(record, Portfolio):
        return record
    classes = {factor: each for each, (factor, _) in UNDERLYINGS.items()}
    quotes = {key: getattr(record, key) for key in ("spot", "volatility", "dividend_yield")}
    quotes["asset_class"] = classes.get(record.supervisory_factor, "single name")
    shared = {key: value for key, value in record if key in Portfolio.model_fields}
    shared["trades"] = [dict(trade, underlying=name) for trade in record.book]
    return Portfolio(**shared, underlyings={name: quotes})
