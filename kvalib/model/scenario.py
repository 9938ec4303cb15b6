"""Scenario: the trades, the market, the two parties and the capital rules, checked and frozen."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from kvalib.errors import InputError, suggestion
from kvalib.markup import html_table
from kvalib.model.fields import FRACTION, RATE, UNLIMITED, YEARS, Curve, Field

MAX_TRADES = 500
BUSINESS_DAYS = 250  # In a year.
LEAST_MARGIN_PERIOD = 10  # Business days, for bilateral trades margined daily (CRE52.50).
CSA_FIELDS = ("bank_threshold", "initial_margin_confidence", "initial_margin_rate")


def _rate(label: str, symbol: str, low: float, high: float, top: float, **more: Any) -> Field:
    return Field(label, symbol, RATE, low, high, (0, top, top / 100), takes_curve=True, **more)


def _fraction(label: str, symbol: str, high: float = 1, top: float = 1) -> Field:
    return Field(label, symbol, FRACTION, 0, high, (0, top, top / 100))


def _threshold(label: str, symbol: str, **more: Any) -> Field:
    return Field(label, symbol, "currency", slider=(0, 5, 0.1), takes_unlimited=True, **more)


class Checked(BaseModel):
    """A frozen record that reports all its faults at once, a line each."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError("\n".join(map(self._explain, error.errors()))) from None

    @classmethod
    def _explain(cls, fault: Any) -> str:
        cause = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            cause = f"unknown field; {suggestion(fault['loc'][-1], cls.model_fields)}"
        elif fault["type"] == "missing":
            cause = "is missing, and has no default"
        path = "".join(f"[{part}]" if isinstance(part, int) else part for part in fault["loc"])
        return "\n".join(f"{path}: {line}" if path else line for line in cause.splitlines())

    @classmethod
    def declared(cls) -> dict[str, Field]:
        """The meaning, unit and range of each field that is a number or a choice."""
        return {name: info.metadata[0] for name, info in cls.model_fields.items() if info.metadata}

    def __setattr__(self, name: str, value: Any) -> None:
        raise InputError(f"{name}: cannot be changed in place; use .replace({name}=...)")

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(**self._kept_beside(changes) | changes)

    def _kept_beside(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set}


class _Option(Checked):
    kind: Annotated[str, Field("Option type", choices=("call", "put", "forward"))] = "call"
    strike: Annotated[float, Field("Strike", "K", "currency", 1e-6, 1e9, (5, 30, 0.5))] = 15.0
    maturity: Annotated[float, Field("Maturity", "T", YEARS, 1e-5, 50, (0.1, 10, 0.1))] = 1.0
    quantity: Annotated[
        float, Field("Quantity (negative: sold)", "", "options", -1e12, 1e12, (-5, 5, 0.5))
    ] = 1.0

    @field_validator("kind", mode="before")
    @classmethod
    def _refuse_swap(cls, kind: Any) -> Any:
        if isinstance(kind, str) and kind == "swap":
            raise ValueError("a Scenario holds calls, puts and forwards; a swap needs a Portfolio")
        return kind


class Trade(_Option):
    """One European option, or a forward that pays S - K; bought (quantity > 0) or sold."""


class Scenario(_Option):
    """Everything that a price depends on. Rates are decimals a year; times are years.

    Rates and intensities also take a piecewise-flat curve: ``[(1, 0.02), (5, 0.03)]`` is 2% up
    to year 1 and 3% from then on. `trades` stands in for `kind`, `strike`, `maturity` and
    `quantity` in a netting set.

    Examples
    --------
    >>> Scenario(kind="put", closeout="risky").replace(volatility=0.2)
    Scenario(kind='put', volatility=0.2, closeout='risky')
    """

    trades: tuple[Trade, ...] | None = None

    spot: Annotated[float, Field("Spot", "S", "currency", 1e-8, 1e11, (5, 30, 0.5))] = 15.0
    volatility: Annotated[float, Field("Volatility", "σ", RATE, 0.001, 3, (0.05, 1, 0.01))] = 0.3
    rate: Annotated[float | Curve, _rate("Risk-free rate", "r", -0.2, 1, 0.1)] = 0.06
    repo_rate: Annotated[
        float | Curve | None, _rate("Repo rate", "q_S", -0.2, 1, 0.1, when_empty="follows rate")
    ] = None
    dividend_yield: Annotated[float | Curve, _rate("Dividend yield", "γ_S", -0.2, 1, 0.1)] = 0.0

    bank_intensity: Annotated[float | Curve, _rate("Bank intensity", "λ^B", 0, 2, 0.1)] = 0.00133
    bank_recovery: Annotated[float, _fraction("Bank recovery", "R^B")] = 0.7
    counterparty_intensity: Annotated[
        float | Curve, _rate("Counterparty intensity", "λ^C", 0, 2, 0.2)
    ] = 0.0103
    counterparty_recovery: Annotated[float, _fraction("Counterparty recovery", "R^C")] = 0.7
    closeout: Annotated[str, Field("Close-out", "M", choices=("riskfree", "risky"))] = "riskfree"

    collateral_fraction: Annotated[float, _fraction("Collateral fraction", "γ_X")] = 0.9
    collateral_rate: Annotated[float | Curve, _rate("Collateral rate", "r^X", -0.2, 1, 0.1)] = 0.07
    margin_period_days: Annotated[
        float | None,
        Field("Margin period", "", "business days", 1, 250, (5, 60, 1), when_empty="unmargined"),
    ] = None
    threshold: Annotated[float, _threshold("Margin threshold", "H_C")] = 0.0

    capital_rules: Annotated[
        str, Field("Capital rules", choices=("basel", "paper", "printed", "none"))
    ] = "basel"
    kva_model: Annotated[str, Field("KVA model", choices=("charged", "retained"))] = "charged"
    hurdle_rate: Annotated[float | Curve, _rate("Hurdle rate", "γ^k", 0, 1, 0.25)] = 0.15
    capital_funding: Annotated[float, _fraction("Capital used as funding", "φ")] = 1.0
    capital_ratio: Annotated[float, _fraction("Capital ratio", "η", top=0.2)] = 0.08
    leverage_ratio: Annotated[float, _fraction("Leverage ratio", "LR", top=0.1)] = 0.03
    risk_weight: Annotated[float, _fraction("Counterparty risk weight", "ω", 12.5, 1.5)] = 0.75
    cva_risk_weight: Annotated[float, _fraction("CVA risk weight", "RW", top=0.125)] = 0.05
    alpha: Annotated[float, Field("SA-CCR alpha", "α", "factor", 0.5, 5, (1, 2, 0.05))] = 1.4
    supervisory_factor: Annotated[float, _fraction("Supervisory factor", "SF", top=0.5)] = 0.32
    supervisory_volatility: Annotated[
        float, Field("Supervisory volatility", "σ_r", RATE, 0.01, 3, (0.5, 1.5, 0.05))
    ] = 1.2

    collateral_model: Annotated[str, Field("Collateral model", choices=("fraction", "csa"))] = (
        "fraction"
    )
    bank_threshold: Annotated[
        float | None, _threshold("Bank threshold", "H_B", low=0, when_empty="follows threshold")
    ] = None
    initial_margin_confidence: Annotated[
        float | None,
        Field(
            "Initial margin confidence", "", FRACTION, 0.5, 0.99999, (0.5, 0.999, 0.001),
            when_empty="no initial margin",
        ),
    ] = None  # fmt: skip
    initial_margin_rate: Annotated[
        float | Curve | None,
        _rate("Initial margin rate", "r^I", -0.2, 1, 0.1, when_empty="follows rate"),
    ] = None

    @field_validator("trades", mode="before")
    @classmethod
    def _check_trade_list(cls, trades: Any) -> Any:
        if trades is not None and not isinstance(trades, list | tuple):
            raise ValueError(f"must be a list of {{{', '.join(TRADE_FIELDS)}}}, got {trades!r}")
        if trades is not None and not 1 <= len(trades) <= MAX_TRADES:
            raise ValueError(f"a netting set holds 1 to {MAX_TRADES} trades, got {len(trades)}")
        return trades

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        faults = [
            f"{name}: has no meaning beside trades; give it inside each trade"
            for name in TRADE_FIELDS
            if self.trades and getattr(self, name) != DEFAULTS[name]
        ]
        faults += collateral_faults(self)
        if self.capital_rules in ("paper", "printed"):
            first, *others = self.book
            margined = self.margin_period_days is not None or self.collateral_model == "csa"
            if others or first.quantity < 0 or first.kind == "forward" or margined:
                faults.append(
                    f"capital_rules: {self.capital_rules!r} defines capital for a single bought, "
                    "unmargined option only; use 'basel' for sold options, forwards, netting sets "
                    "and margin"
                )
        if faults:
            raise ValueError("\n".join(faults))
        return self

    def _kept_beside(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        dropped = TRADE_FIELDS if changes.get("trades") is not None else ()
        return {k: v for k, v in super()._kept_beside(changes).items() if k not in dropped}

    @property
    def book(self) -> tuple[Trade, ...]:
        """The trades. A single option is a netting set of one."""
        return self.trades or (Trade(**{name: getattr(self, name) for name in TRADE_FIELDS}),)

    @property
    def horizon(self) -> float:
        """The last expiry, in years."""
        return max(trade.maturity for trade in self.trades or (self,))

    @property
    def notional(self) -> float:
        """The sum over trades of |quantity| times strike."""
        return sum(abs(trade.quantity) * trade.strike for trade in self.trades or (self,))

    def to_dict(self) -> dict[str, Any]:
        """Every field in use as plain data, such that ``Scenario(**data)`` is this scenario."""
        unused = TRADE_FIELDS if self.trades else ("trades",)
        return {name: value for name, value in plain_fields(self).items() if name not in unused}

    def __repr__(self) -> str:
        changed = [f"{k}={v!r}" for k, v in self.to_dict().items() if v != DEFAULTS[k]]
        return f"Scenario({', '.join(changed)})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        trades = enumerate(self.trades or (), start=1)
        return inputs_table(self, [(f"Trade {n}", "trades", describe_trade(t)) for n, t in trades])


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario: must be a kvalib.Scenario, got {type(scenario).__name__}")


# A `record` is a Scenario or a Portfolio.


def collateral_faults(record: Any) -> Iterator[str]:
    if record.collateral_model == "fraction":
        if record.threshold and record.margin_period_days is None:
            yield (
                "threshold: belongs to a margin agreement; set collateral_model to 'csa', or "
                "give margin_period_days too"
            )
        for name in (name for name in CSA_FIELDS if getattr(record, name) is not None):
            yield f"{name}: belongs to a margin agreement; set collateral_model to 'csa'"
        return
    if record.threshold < 0:
        yield (
            f"threshold: must not be negative under 'csa', got {record.threshold:g}; for "
            "independent collateral, give initial_margin_confidence"
        )
    if (days := record.margin_period_days or LEAST_MARGIN_PERIOD) < LEAST_MARGIN_PERIOD:
        yield (
            f"margin_period_days: {days:g} is under Basel's floor of {LEAST_MARGIN_PERIOD} "
            "business days for a margin agreement"
        )


def unread_fields(record: Any) -> set[str]:
    """Fields that have a value, but no effect on the price."""
    unread = set(TRADE_FIELDS if record.trades else ())
    if record.collateral_model == "fraction":
        unread |= set() if record.collateral_fraction else {"collateral_rate"}
        unread |= set() if record.margin_period_days else {"threshold"}
    else:
        unread |= {"collateral_fraction"}
        unread |= set() if record.initial_margin_confidence else {"initial_margin_rate"}
    return unread | ({"hurdle_rate"} if record.capital_rules == "none" else set())


def plain_fields(record: Any) -> dict[str, Any]:
    """The fields as plain data, without those of the collateral model that was not chosen."""
    if record.collateral_model == "fraction":
        unused = ["collateral_model", *CSA_FIELDS]
    else:
        default = type(record).model_fields["collateral_fraction"].default
        unused = ["collateral_fraction"] * (record.collateral_fraction == default)
    return {name: _plain(value) for name, value in record if name not in unused}


def given_fields(record: Any) -> dict[str, Any]:
    """As `to_dict`, but only what was given, so that a copy knows which defaults stand in."""
    return _plain(record, only_given=True)


def shown_fields(record: Any) -> dict[str, str]:
    """The numbers and choices in use, as a person would write them."""
    used = plain_fields(record).keys() - set(TRADE_FIELDS if record.trades else ())
    fields = record.declared()
    shown = {n: field.show(getattr(record, n)) for n, field in fields.items() if n in used}
    if record.collateral_model == "csa":
        shown["margin_period_days"] = f"{record.margin_period_days or LEAST_MARGIN_PERIOD:g}"
    return shown


def inputs_table(record: Any, first: list[tuple[str, str, str]]) -> str:
    """Some `first` rows of label, field and value; and then the `shown_fields`."""
    fields, rows = record.declared(), [(label, "", name, text) for label, name, text in first]
    rows += [
        (fields[n].label, fields[n].symbol, n, text) for n, text in shown_fields(record).items()
    ]
    return html_table(("Input", "Symbol", "Field", "Value"), rows, 3)


def describe_trade(trade: Any) -> str:
    """Such as 'sold 2 × 0.5y put, strike 12'."""
    side = "sold" if trade.quantity < 0 else "bought"
    size = f"{abs(trade.quantity):,.14g}"
    return f"{side} {size} × {trade.maturity:.4g}y {trade.kind}, strike {trade.strike:,.10g}"


def _plain(value: Any, only_given: bool = False) -> Any:
    if isinstance(value, Checked):
        value = {n: part for n, part in value if n in value.model_fields_set or not only_given}
    if isinstance(value, dict):
        return {name: _plain(part, only_given) for name, part in value.items()}
    if isinstance(value, tuple):
        return [_plain(part, only_given) for part in value]
    return UNLIMITED if value == math.inf else value


TRADE_FIELDS = tuple(Trade.model_fields)
DEFAULTS = {name: info.default for name, info in Scenario.model_fields.items()}
FIELDS = Scenario.declared()
