"""What a portfolio holds: swaps, options and forwards, and the underlyings that they name."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import model_validator

from kvalib.errors import InputError, suggestion
from kvalib.model.fields import RATE, YEARS, Curve, Field
from kvalib.model.scenario import FIELDS, Checked, Trade, describe_trade
from kvalib.model.supervisory import UNDERLYINGS

INSTANT = 1e-9  # Years. Dates that are closer are the same date.
SLACK = 1e-12  # Years. More than rounding can move a date by, as in 8.3 - 7 against 4.3 - 3.
_UNPRICED = re.compile(r"amorti|accret|basis|cross|xccy|swaption|cap|floor|inflation", re.I)
_PERIOD: Any = {"unit": YEARS, "low": 1 / 53, "high": 60}


class Underlying(Checked):
    """A share, an index or a currency. A currency's `dividend_yield` is the foreign rate."""

    spot: Annotated[float, FIELDS["spot"]]
    volatility: Annotated[float, FIELDS["volatility"]]
    dividend_yield: Annotated[float | Curve, FIELDS["dividend_yield"]] = 0.0
    asset_class: Annotated[str, Field("Asset class", choices=tuple(UNDERLYINGS))] = "single name"

    @model_validator(mode="after")
    def _check_foreign_rate(self) -> Self:
        if self.asset_class == "fx" and "dividend_yield" not in self.model_fields_set:
            raise ValueError("dividend_yield: is missing; for a currency it is the foreign rate")
        return self

    @property
    def in_words(self) -> str:
        spot, volatility, paid = (FIELDS[name].show(value) for name, value in list(self)[:3])
        yields = "foreign rate" if self.asset_class == "fx" else "dividend yield"
        return f"{self.asset_class}: spot {spot}, volatility {volatility}, {yields} {paid}"


class Contract(Checked):
    """A European option or a forward, on a named underlying."""

    kind: Annotated[str, FIELDS["kind"]]
    underlying: str
    quantity: Annotated[float, FIELDS["quantity"]]
    strike: Annotated[float, FIELDS["strike"]]
    maturity: Annotated[float, FIELDS["maturity"]]


class Swap(Checked):
    """A fixed rate against a floating one. The notional is positive when the bank pays fixed."""

    kind: Annotated[str, Field("Kind", choices=("swap",))] = "swap"
    quantity: Annotated[float, Field("Notional", "", "currency", -1e14, 1e14)]
    fixed_rate: Annotated[float, Field("Fixed rate", "K", RATE, -0.2, 0.5)]
    maturity: Annotated[float, Field("Maturity", "T", YEARS, 1e-5, 60)]
    start: Annotated[float, Field("Start", "", YEARS, -60, 60)] = 0.0
    period: Annotated[float, Field("Fixed period", **_PERIOD)] = 1.0
    floating_period: Annotated[
        float | None, Field("Floating period", when_empty="follows period", **_PERIOD)
    ] = None
    index: Annotated[str, Field("Floating index", choices=("overnight", "term"))] = "overnight"
    spread: Annotated[float, Field("Floating spread", "", RATE, -0.2, 0.2)] = 0.0
    fixing: Annotated[
        float | None, Field("Fixing", "", RATE, -0.2, 0.5, when_empty="the curve's first rate")
    ] = None

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        if self.maturity <= self.start + INSTANT:
            raise ValueError(
                f"maturity: {self.maturity:g} is not after the start, {self.start:g}; both are "
                "years from today"
            )
        if self.fixing is not None and self.start > INSTANT:
            raise ValueError("fixing: the swap has not started, so it has none; leave it out")
        return self

    @property
    def is_accruing(self) -> bool:
        """Whether a floating period began before today, so that its rate is already known."""
        period = self.floating_period or self.period
        return self.start < -INSTANT and (self.maturity + INSTANT) % period > 2 * INSTANT


SWAP_FIELDS = Swap.declared()


def portfolio_trade(trade: Any, names: Mapping[str, Any]) -> Contract | Swap:
    """A checked trade. Where there is only one underlying, a trade need not name it."""
    if isinstance(trade, Trade):
        trade = trade.model_dump(exclude_unset=True)
    if isinstance(trade, Mapping):
        kind, kinds = trade.get("kind"), ("swap", *FIELDS["kind"].choices)
        if _UNPRICED.search(str(kind)):
            raise InputError(
                f"kind: {kind!r} is not priced; a swap here is fixed against floating, in one "
                "currency, on a constant notional and with no option in it"
            )
        if kind not in kinds:
            cause = "is missing" if kind is None else f"{kind!r} is unknown"
            raise InputError(f"kind: {cause}; {suggestion(kind, kinds)}")
        only: Any = {"underlying": next(iter(names))} if len(names) == 1 else {}
        fields = {str(name): value for name, value in trade.items()}
        trade = Swap(**fields) if kind == "swap" else Contract(**only | fields)
    if not isinstance(trade, Contract | Swap):
        raise InputError(f"must map a trade's fields to their values, got {trade!r:.60}")
    if isinstance(trade, Contract) and trade.underlying not in names:
        hint = suggestion(trade.underlying, names) if names else "give it in underlyings"
        raise InputError(f"underlying: {trade.underlying!r} is unknown; {hint}")
    return trade


def describe(trade: Trade | Contract | Swap) -> str:
    """Such as 'pays 3% on 100, 10y swap', or 'sold 2 × 0.5y put, strike 12, on IDX'."""
    if isinstance(trade, Swap):
        side = "receives" if trade.quantity < 0 else "pays"
        starting = f", starting in {trade.start:.4g}y" * (trade.start > 0)
        terms = f"{100 * trade.fixed_rate:.5g}% on {abs(trade.quantity):,.14g}"
        return f"{side} {terms}, {trade.maturity:.4g}y swap{starting}"
    on = f", on {trade.underlying}" if isinstance(trade, Contract) else ""
    return describe_trade(trade) + on
