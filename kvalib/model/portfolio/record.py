"""Portfolio: all the trades with one counterparty and their market, checked and frozen."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ValidationInfo, create_model, field_validator, model_validator

from kvalib.errors import InputError, brief
from kvalib.markup import first_few
from kvalib.model.fields import RATE, SPREAD, Field
from kvalib.model.portfolio.correlations import (
    RATES,
    Frozen,
    checked_correlations,
    correlation_matrix,
)
from kvalib.model.portfolio.trades import Contract, Swap, Underlying, describe, portfolio_trade
from kvalib.model.scenario import (
    DEFAULTS,
    FIELDS,
    TRADE_FIELDS,
    Checked,
    Scenario,
    collateral_faults,
    inputs_table,
    plain_fields,
)
from kvalib.model.supervisory import USUAL_RECOVERY, supervisory_inputs

EQUITY = "equity"  # The hedging set of every share and index.
MAX_TRADES, MAX_UNDERLYINGS = 10_000, 200
_OF_AN_UNDERLYING = (
    *("spot", "volatility", "repo_rate", "dividend_yield"),
    *("supervisory_factor", "supervisory_volatility"),
)
_SHARED = {k: v for k, v in FIELDS.items() if k not in (*TRADE_FIELDS, *_OF_AN_UNDERLYING)}
_SHARED["collateral_rate"] = dataclasses.replace(
    FIELDS["collateral_rate"], when_empty="follows rate"
)
# A book's defaults, in place of the paper's. An ellipsis marks a field that must be given.
_DEFAULTS = DEFAULTS | supervisory_inputs("unrated", "other")
_DEFAULTS |= dict.fromkeys(("rate", "bank_intensity", "counterparty_intensity", "hurdle_rate"), ...)
_DEFAULTS |= dict.fromkeys(("bank_recovery", "counterparty_recovery"), USUAL_RECOVERY)
_DEFAULTS |= {"collateral_fraction": 0.0, "collateral_rate": None}
_declared: Any = {name: (Annotated[Any, field], _DEFAULTS[name]) for name, field in _SHARED.items()}
_Terms: Any = create_model("_Terms", __base__=Checked, **_declared)
_FUTURE_ADJUSTMENT = "needs the future adjustment, which a simulation does not solve for"
_REFUSED = {
    ("closeout", "risky"): f"{_FUTURE_ADJUSTMENT}; use 'riskfree'",
    ("kva_model", "retained"): f"{_FUTURE_ADJUSTMENT}; use 'charged'",
    ("capital_rules", "paper"): "defines capital for a single option only; use 'basel'",
    ("capital_rules", "printed"): "defines capital for a single option only; use 'basel'",
}


class Portfolio(_Terms):
    """One counterparty's trades, netted: swaps, and options and forwards on many underlyings.

    The fields for rates, credit, collateral and capital are those of `Scenario`, with a book's
    defaults: `rate`, both intensities and `hurdle_rate` must be given. docs/portfolios.md has all.

    Parameters
    ----------
    trades
        Each a dict. A swap has `quantity` (the notional; positive when the bank pays fixed),
        `fixed_rate` and `maturity`, and may have `start`, `period`, `floating_period`, `index`,
        `spread` and `fixing`. Any other trade has `underlying`, `quantity`, `strike`, `maturity`.
    underlyings
        By name: `spot`, `volatility`, `dividend_yield` (for FX, the foreign rate), `asset_class`.
    correlations
        ``{first: {second: ρ}}``, with "rates" for the short rate; or one number for every pair of
        underlyings.
    rate_volatility, mean_reversion
        Hull and White's η, which is normal (0.01 is 100bp), and a. A swap needs η.
    """

    underlyings: Any = Frozen()
    trades: Any
    correlations: Any = None
    rate_volatility: Annotated[
        float, Field("Rate volatility", "η", SPREAD, 0, 0.05, (0, 0.02, 0.0005))
    ] = 0.0
    mean_reversion: Annotated[float, Field("Mean reversion", "a", RATE, 0, 1, (0, 0.2, 0.005))] = (
        0.03
    )

    def __init__(self, /, **values: Any) -> None:
        if stray := [name for name in values if name in FIELDS and name not in _SHARED]:
            homes = dict.fromkeys(TRADE_FIELDS, "give it inside each trade")
            homes |= dict.fromkeys(Underlying.model_fields, "give it inside each of underlyings")
            rest = "it follows from each underlying's asset_class and dividend_yield"
            raise InputError(
                "\n".join(
                    f"{n}: is not a field of a Portfolio; {homes.get(n, rest)}" for n in stray
                )
            )
        super().__init__(**values)

    @field_validator("underlyings")
    @classmethod
    def _check_underlyings(cls, given: Any) -> Frozen:
        if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
            raise ValueError(f"must map each name to its spot and volatility, got {brief(given)}")
        if len(given) > MAX_UNDERLYINGS:
            raise ValueError(f"a portfolio has {MAX_UNDERLYINGS} at most, got {len(given):,}")
        if RATES in given:
            raise ValueError(f"{RATES!r} is the name of the short rate; choose another")
        checked = Frozen(zip(given, _each(_underlying, given.items()), strict=True))
        if EQUITY in checked and checked[EQUITY].asset_class == "fx":
            raise ValueError(f"{EQUITY!r} names the shares' hedging set, so a currency cannot")
        return checked

    @field_validator("trades")
    @classmethod
    def _check_trades(cls, given: Any, info: ValidationInfo) -> tuple[Any, ...]:
        if not isinstance(given, list | tuple):
            raise ValueError(f"must be a list of trades, each a dict, got {brief(given)}")
        if not 1 <= len(given) <= MAX_TRADES:
            raise ValueError(f"a portfolio holds 1 to {MAX_TRADES:,} trades, got {len(given):,}")
        if "underlyings" not in info.data:  # They were refused, which is the fault to tell.
            return ()
        numbered = ((f"trade {number}", trade) for number, trade in enumerate(given, start=1))
        return _each(lambda trade: portfolio_trade(trade, info.data["underlyings"]), numbered)

    @field_validator("correlations")
    @classmethod
    def _check_correlations(cls, given: Any, info: ValidationInfo) -> Any:
        if given is None or "underlyings" not in info.data:
            return None
        return checked_correlations(given, list(info.data["underlyings"]))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        faults = [f"{k}: {v!r} {why}" for (k, v), why in _REFUSED.items() if getattr(self, k) == v]
        if self.swaps and "rate_volatility" not in self.model_fields_set:
            faults.append("rate_volatility: is missing, and a swap needs it; for 85bp give 0.0085")
        if faults := [*faults, *collateral_faults(self)]:
            raise ValueError("\n".join(faults))
        return self

    @property
    def book(self) -> tuple[Contract | Swap, ...]:
        return self.trades

    @property
    def swaps(self) -> list[Swap]:
        return [trade for trade in self.trades if isinstance(trade, Swap)]

    @property
    def traded(self) -> list[str]:
        """The names of the underlyings that some trade is on, in order."""
        return sorted({trade.underlying for trade in self.trades if isinstance(trade, Contract)})

    @property
    def horizon(self) -> float:
        """The last maturity, in years."""
        return max(trade.maturity for trade in self.trades)

    @property
    def notional(self) -> float:
        """The swaps' notionals, and |quantity| times strike for every other trade."""
        return sum(abs(t.quantity) * (1 if t.kind == "swap" else t.strike) for t in self.trades)

    def assumptions(self) -> dict[str, str]:
        """In words, the correlations and fixings that matter and were not given."""
        names, found = [*[RATES] * bool(self.rate_volatility), *self.traded], {}
        gaps = np.argwhere(np.triu(np.isnan(correlation_matrix(self.correlations, names, np.nan))))
        if pairs := [f"{names[first]} and {names[second]}" for first, second in gaps]:
            found["correlations"] = f"0 between {first_few(pairs, separator='; ')}"
        swaps = [(n, trade) for n, trade in enumerate(self.trades, 1) if isinstance(trade, Swap)]
        if unfixed := [str(n) for n, swap in swaps if swap.is_accruing and swap.fixing is None]:
            found["fixing"] = f"the curve's first rate in trade {first_few(unfixed)}"
        return found

    def to_dict(self) -> dict[str, Any]:
        """Every field in use as plain data, such that ``Portfolio(**data)`` is this portfolio."""
        data = plain_fields(self)
        if "rate_volatility" not in self.model_fields_set:  # Or a swap added later would take 0.
            del data["rate_volatility"]
        return {name: data.pop(name) for name in ("trades", "underlyings")} | data

    def __repr__(self) -> str:
        given = [f"{k}={v!r}" for k, v in self.to_dict().items() if k in self.model_fields_set]
        return f"Portfolio({', '.join(given)})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        rows = [(f"Trade {n}", "trades", describe(t)) for n, t in enumerate(self.trades, start=1)]
        rows += [(name, "underlyings", each.in_words) for name, each in self.underlyings.items()]
        return inputs_table(self, rows)


def check_record(record: object) -> None:
    if not isinstance(record, Scenario | Portfolio):
        kind = type(record).__name__
        raise InputError(f"scenario: must be a kvalib.Scenario or a kvalib.Portfolio, got {kind}")


def _underlying(given: Any) -> Underlying:
    if not isinstance(given, Mapping | Underlying):
        raise InputError(f"must give its spot and volatility by name, got {given!r:.60}")
    return Underlying(**{str(name): value for name, value in dict(given).items()})


def _each(check: Callable[[Any], Any], items: Iterable[tuple[str, Any]]) -> tuple[Any, ...]:
    """Every item checked; or else all their faults, each under its item's label."""
    checked, faults = [], []
    for label, item in items:
        try:
            checked.append(check(item))
        except InputError as error:
            faults += [f"{label}: {line}" for line in str(error).splitlines()]
    if faults:
        raise InputError("\n".join(faults))
    return tuple(checked)
