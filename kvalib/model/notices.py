"""Notices: inputs that are allowed, but are probably not what was meant.

Each names a field, the value in force and what to set. The paper's own examples raise none.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from kvalib.markup import first_few
from kvalib.model.portfolio import Portfolio
from kvalib.model.scenario import (
    DEFAULTS,
    FIELDS,
    LEAST_MARGIN_PERIOD,
    TRADE_FIELDS,
    Scenario,
    unread_fields,
)

if TYPE_CHECKING:
    import pandas as pd

PAPER_STRIKE = DEFAULTS["strike"]
PAPER_REACH = 4 * PAPER_STRIKE  # The paper's spots end here.
# The paper's numbers that say nothing of anybody else's trade.
EXAMPLE_FIELDS = (
    "maturity",
    "volatility",
    "rate",
    "counterparty_intensity",
    "counterparty_recovery",
    "bank_intensity",
    "collateral_fraction",
    "collateral_rate",
    "hurdle_rate",
)


def scenario_notices(scenario: Scenario | Portfolio) -> tuple[str, ...]:
    if isinstance(scenario, Portfolio):
        assumed = scenario.assumptions().items()
        told = (
            f"{name}: not given, so assumed to be {text}; set {name}." for name, text in assumed
        )
        return (*told, *_unread_fixings(scenario), *_margin_terms(scenario))
    return (*_defaults_in_force(scenario), *_gaps_in_trades(scenario), *_margin_terms(scenario))


def once_each(rows: Iterable[Iterable[str]]) -> tuple[str, ...]:
    """Many rows' notices without repeats. Of those on one field, the first speaks for the rest."""
    by_field: dict[str, list[str]] = {}
    for text in dict.fromkeys(text for row in rows for text in row):
        by_field.setdefault(text.partition(": ")[0], []).append(text)
    return tuple(
        f"{first} (And {len(rest):,} more like this.)" if rest else first
        for first, *rest in by_field.values()
    )


def tell(rows: Iterable[Iterable[str]]) -> tuple[str, ...]:
    """Log the notices, each once. Unless logging is set up, they go to standard error."""
    notices = once_each(rows)
    for text in notices:
        logging.getLogger("kvalib").warning(text)
    return notices


@contextmanager
def silence_notices() -> Iterator[None]:
    """Inside ``with silence_notices():`` none is logged. Results and tables still hold theirs."""
    logger = logging.getLogger("kvalib")
    was, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was


def with_notices(table: "pd.DataFrame", rows: Iterable[Iterable[str]]) -> "pd.DataFrame":
    """A table cannot show its notices, so tell them, and keep them in its `attrs`."""
    table.attrs["notices"] = tell(rows)
    return table


def _shown(name: str) -> str:
    return FIELDS[name].show(DEFAULTS[name])


def _defaults_in_force(scenario: Scenario) -> Iterator[str]:
    given, spot = scenario.model_fields_set, scenario.spot
    strikes = {trade.strike for trade in scenario.trades or (scenario,)}
    other_strikes = PAPER_STRIKE not in strikes
    if other_strikes and "spot" not in given:
        yield f"spot: was not given, so the paper's {spot:g} stands beside your strike; set spot."
    if spot > PAPER_REACH and not given & {"strike", "trades"}:
        yield (
            f"strike: was not given, so the paper's {PAPER_STRIKE:g} stands beside your spot; "
            "set strike."
        )
    unread = unread_fields(scenario)
    borrowed = [name for name in EXAMPLE_FIELDS if name not in given and name not in unread]
    paper_rates = DEFAULTS["rate"], DEFAULTS["collateral_rate"]
    if "collateral_rate" in borrowed and scenario.rate not in paper_rates:
        borrowed.remove("collateral_rate")
        yield (
            f"collateral_rate: is still the paper's {_shown('collateral_rate')}, though rate has "
            "changed, and the gap between them is priced as CRA; set collateral_rate, usually to "
            "the same as rate."
        )
    own_underlying = max(strikes) > PAPER_REACH or (other_strikes and spot != DEFAULTS["spot"])
    if borrowed and own_underlying:
        values = ", ".join(f"{name} {_shown(name)}" for name in borrowed)
        yield (
            f"defaults: your trade borrows from the paper's example its {values}; set each of "
            "these to your own."
        )


def _gaps_in_trades(scenario: Scenario) -> Iterator[str]:
    """A field that a trade leaves out, where the set suggests that it was meant to be given."""
    trades = scenario.trades or ()
    for name in TRADE_FIELDS:
        blank = [str(n) for n, trade in enumerate(trades, 1) if name not in trade.model_fields_set]
        if not blank:
            continue
        usual = (1, -1) if name == "quantity" else (DEFAULTS[name],)
        suspect = any(getattr(trade, name) not in usual for trade in trades)
        if suspect or (name in ("strike", "maturity") and scenario.spot > PAPER_REACH):
            yield (
                f"{name}: is blank in trade {first_few(blank)}, which takes the default, "
                f"{_shown(name)}; give each trade its {name}."
            )


def _unread_fixings(portfolio: Portfolio) -> Iterator[str]:
    for n, t in enumerate(portfolio.trades, 1):
        if t.kind == "swap" and t.index == "overnight" and t.fixing and not t.is_accruing:
            yield (
                f"fixing: is not read in trade {n}, whose overnight period starts today; leave it "
                "out, or set index to 'term'."
            )


def _margin_terms(scenario: Scenario | Portfolio) -> Iterator[str]:
    """Terms that the chosen model does not read, or reads for capital alone."""
    days, fraction = scenario.margin_period_days, FIELDS["collateral_fraction"]
    if scenario.collateral_model == "csa":
        if scenario.collateral_fraction and "collateral_fraction" in scenario.model_fields_set:
            yield (
                f"collateral_fraction: {fraction.show(scenario.collateral_fraction)} is not read "
                "under collateral_model 'csa'; leave it out, and set threshold."
            )
        if scenario.initial_margin_rate is not None and not scenario.initial_margin_confidence:
            rate = FIELDS["initial_margin_rate"].show(scenario.initial_margin_rate)
            yield (
                f"initial_margin_rate: {rate} is not read, as there is no initial margin; set "
                "initial_margin_confidence."
            )
        return
    agreement = "set collateral_model to 'csa' for a margin agreement"
    if days is not None and not scenario.collateral_fraction:
        yield (
            f"margin_period_days: {days:g} earns a margined set's lower capital, though "
            f"collateral_fraction is 0 and nothing is posted; leave it out, or {agreement}."
        )
    if days is not None and days < LEAST_MARGIN_PERIOD:
        yield (
            f"margin_period_days: {days:g} is under Basel's floor of {LEAST_MARGIN_PERIOD} "
            f"business days, so capital is too low; raise it, or {agreement}."
        )
    if scenario.threshold:
        yield (
            f"threshold: {FIELDS['threshold'].show(scenario.threshold)} changes only the capital, "
            f"and the collateral is still {fraction.show(scenario.collateral_fraction)} of the "
            f"mark; {agreement}."
        )
