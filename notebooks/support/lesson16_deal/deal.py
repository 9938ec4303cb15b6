"""The brewery's request: what any proposal costs the bank, and what it costs the client."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from math import exp, expm1
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

import kvalib
from kvalib import InputError, Portfolio
from kvalib.errors import suggestion
from kvalib.jit import Array

FOLDER = Path(str(files("kvalib.notebooks"))) / "deal"
POSITIONS, MARKET = FOLDER / "positions.csv", FOLDER / "market.yaml"
NOTIONAL, YEARS = 50e6, 10  # The swap that was asked for.
EUROS, FORWARD_YEARS = 20e6, 3
MOVED_YEARS = 7
RIVAL = 8.0  # Basis points a year.
TOLERANCE = 3e-4


class Proposal(BaseModel):
    """By default, the request as it was made. Dates are whole years, and amounts are millions."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    spread: float = Field(0, ge=-100, le=100)
    years: int = Field(YEARS, ge=1, le=YEARS)
    threshold: float | None = Field(None, ge=0, le=100)
    moved: float = Field(0, ge=0, le=100)
    mandatory_break: int | None = Field(None, ge=1)
    optional_break: int | None = Field(None, ge=1)

    @property
    def break_year(self) -> int | None:
        return self.mandatory_break or self.optional_break


def read(terms: Mapping[str, Any]) -> Proposal:
    """A proposal, or an error that names the term at fault."""
    for name in terms.keys() - Proposal.model_fields.keys():
        raise InputError(f"{name}: unknown term; {suggestion(str(name), Proposal.model_fields)}")
    try:
        proposal = Proposal(**terms)
    except ValidationError as error:
        name, fault = str(error.errors()[0]["loc"][0]), error.errors()[0]["msg"].lower()
        units = {"spread": "basis points", "threshold": "millions", "moved": "millions"}
        unit = units.get(name, "whole years")
        raise InputError(f"{name}: is in {unit}; {fault}, got {terms[name]!r}") from None
    if proposal.mandatory_break and proposal.optional_break:
        raise InputError("optional_break: give one kind of break, and not both")
    if proposal.break_year and proposal.break_year >= proposal.years:
        name = "mandatory_break" if proposal.mandatory_break else "optional_break"
        raise InputError(f"{name}: must come before the swap's end, at {proposal.years} years")
    return proposal


def refusals(proposal: Proposal) -> list[str]:
    """The client's needs that a proposal does not meet."""
    p = proposal
    needs = {
        "the swap must last at least 7 years": p.years >= 7,
        "the threshold must be at least 2 million": p.threshold is None or p.threshold >= 2,
        "no break may come before year 5": p.break_year is None or p.break_year >= 5,
        "there are only 30 million to move": p.moved <= 30,
    }
    return [need for need, is_met in needs.items() if not is_met]


def concessions(proposal: Proposal) -> float:
    """What the client reckons that the changes cost it, in basis points a year."""
    p = proposal
    total = 0.6 * (YEARS - p.years) + 0.03 * p.moved
    if p.threshold is not None:
        total += 1.5 + 0.5 * max(5 - p.threshold, 0)
    if p.break_year:
        total += (0.2 if p.mandatory_break else 0.1) * (p.years - p.break_year)
    return total


class Outcome(NamedTuple):
    """What a proposal earns the bank, and what it adds to each cost, in dollars."""

    margin: float
    cva: float
    funding: float
    kva: float

    @property
    def charge(self) -> float:
        return self.cva + self.funding + self.kva

    @property
    def profit(self) -> float:
        return self.margin - self.charge


class Desk:
    """Prices proposals against the client's present book, whose curves must be flat."""

    def __init__(self, book: Portfolio, rival: float = RIVAL) -> None:
        self.book, self.rival = book, rival
        self.funding_rate = book.rate + book.bank_intensity * (1 - book.bank_recovery)
        self.par = expm1(book.rate)
        self._before = _whole_life(book)
        self.outcome = cache(self._outcome)

    def swap(self, proposal: Proposal) -> dict[str, Any]:
        return self._swap(-NOTIONAL, proposal.years, proposal.spread)

    def without_swap(self, proposal: Proposal) -> Portfolio:
        """The old trades and the rest of the package, under the proposal's agreement."""
        euro = self.book.underlyings["EUR/USD"]
        strike = euro.spot * exp((self.book.rate - euro.dividend_yield) * FORWARD_YEARS)
        forward = {"kind": "forward", "underlying": "EUR/USD", "quantity": -EUROS}
        trades = [*self.book.trades, forward | {"strike": strike, "maturity": FORWARD_YEARS}]
        if proposal.moved:
            trades.append(self._swap(1e6 * proposal.moved, MOVED_YEARS))
        return self.book.replace(trades=trades, **agreement(proposal))

    def with_swap(self, proposal: Proposal) -> Portfolio:
        rest = self.without_swap(proposal)
        return rest.replace(trades=[*rest.trades, self.swap(proposal)])

    def break_saving(self, proposal: Proposal) -> Array:
        """In CVA, funding and KVA. An optional break saves only the CVA."""
        if not proposal.break_year:
            return np.zeros(3)
        saving = self.swap_costs_after(proposal.break_year, proposal)
        return saving if proposal.mandatory_break else saving * [1, 0, 0]

    def swap_costs_after(self, year: int, proposal: Proposal) -> Array:
        # The costs jump only at whole years, so Gauss's rule serves within each.
        nodes, weights = np.polynomial.legendre.leggauss(3)
        years = np.arange(year, proposal.years)
        dates = (years[:, None] + (nodes + 1) / 2).ravel()
        kept, ended = self.with_swap(proposal), self.without_swap(proposal)
        rates = self._cost_rates(kept, dates) - self._cost_rates(ended, dates)
        return rates @ np.tile(weights / 2, len(years))

    def break_even(self, **terms: Any) -> float:
        """The spread that just earns the hurdle rate. The profit is nearly linear in it."""
        low, high = (self.outcome(read(terms | {"spread": s})).profit for s in (0, 10))
        return 10 * low / (low - high)

    def return_on_capital(self, outcome: Outcome) -> float | None:
        """None for a proposal that frees capital."""
        if outcome.kva <= 0:
            return None
        hurdle_spread = self.book.hurdle_rate - self.funding_rate
        return self.book.hurdle_rate + hurdle_spread * outcome.profit / outcome.kva

    def _outcome(self, proposal: Proposal) -> Outcome:
        annuity = np.exp(-self.book.rate * np.arange(1, proposal.years + 1)).sum()
        added = _whole_life(self.with_swap(proposal)) - self._before - self.break_saving(proposal)
        return Outcome(NOTIONAL * annuity * proposal.spread / 1e4, *added)

    def _swap(self, quantity: float, years: int, spread: float = 0) -> dict[str, Any]:
        rate = self.par + spread / 1e4
        return {"kind": "swap", "quantity": quantity, "fixed_rate": rate, "maturity": years}

    def _cost_rates(self, trades: Portfolio, dates: Array) -> Array:
        """The discounted CVA, funding and KVA a year, in three rows."""
        book, rates, alive = self.book, np.zeros((3, len(dates))), dates < trades.horizon
        if alive.any():
            mean = kvalib.exposure_profile(trades, dates[alive])
            rates[:, alive] = [
                book.counterparty_intensity * (1 - book.counterparty_recovery) * mean.exposure,
                (self.funding_rate - book.rate) * (mean.mark - mean.collateral),
                (book.hurdle_rate - self.funding_rate) * mean.capital,
            ]
        return rates * np.exp(-(self.funding_rate + book.counterparty_intensity) * dates)


def agreement(proposal: Proposal) -> dict[str, Any]:
    if proposal.threshold is None:
        return {}
    return {"collateral_model": "csa", "threshold": 1e6 * proposal.threshold}


def _whole_life(trades: Portfolio) -> Array:
    result = kvalib.price(trades, tolerance=TOLERANCE)
    return np.array([result.cva, result.fcva - result.fbva, result.kva])


@cache
def standard_desk() -> Desk:
    """The files as they stand, whatever the lesson's parameters."""
    (case,) = kvalib.read_book(POSITIONS, MARKET)
    return Desk(case.scenario)
