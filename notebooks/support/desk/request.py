"""A new trade in a desk's words, read into its counterparty's netting set at any rate or strike."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

import kvalib
from kvalib import InputError
from kvalib.inputs.desk.pairs import currencies
from kvalib.inputs.typed_values import parse_value
from kvalib.inputs.vocabulary import POSITION_KEYS, WORDS, known_key, plain, squeeze
from kvalib.model.portfolio.values import trade_values
from kvalib.notebooks.support.common import UNMARGINED
from kvalib.pricing.result import INCREMENTAL_COLUMNS

NEW = "new trade"
_BARE = UNMARGINED | {"collateral_fraction": 0}
_CSA = _BARE | {"collateral_model": "csa"}
AGREEMENTS = {
    "No collateral": _BARE,
    "Only the bank posts": _CSA | {"threshold": "unlimited", "bank_threshold": 0},
    "Only the counterparty posts": _CSA | {"bank_threshold": "unlimited"},
    "Both post": _CSA,
    "Both post, with 99% initial margin": _CSA | {"initial_margin_confidence": 0.99},
}


class Deal(NamedTuple):
    """A netting set whose last trade is the new one."""

    after: Any
    details: Any
    level: float  # The fixed rate or the strike, as the desk quotes it.

    @property
    def trade(self) -> Any:
        return self.after.book[-1]

    @property
    def before(self) -> Any:
        """None for a first trade."""
        return self.after.replace(trades=self.after.book[:-1]) if self.after.book[1:] else None

    @property
    def alone(self) -> Any:
        return self.after.replace(trades=[self.trade])

    @property
    def value(self) -> float:
        return float(trade_values(self.alone)[0])

    @property
    def turned(self) -> str | None:
        """The written name of the new trade's pair, if it is priced turned over."""
        name = getattr(self.trade, "underlying", self.details.underlying)
        return None if self.trade.kind == "swap" else self.details.turned.get(name)

    @property
    def base(self) -> Any:
        """What basis points are of. A notional in the book's own currency stands as it is."""
        base = kvalib.charge_base(self.alone)
        if not (self.turned and base.notional):
            return base
        notional = abs(self.trade.quantity) * self.trade.strike
        return base._replace(notional=notional, annuity=base.annuity * notional / base.notional)

    def under(self, **terms: Any) -> "Deal":
        return self._replace(after=self.after.replace(**terms))

    def costs(self, tolerance: float | None = None) -> pd.DataFrame:
        """The table of `kvalib.incremental`, for a first trade too."""
        if self.before is not None:
            return kvalib.incremental(self.before, self.trade, tolerance)
        row = pd.Series(vars(kvalib.price(self.alone, tolerance=tolerance)), INCREMENTAL_COLUMNS)
        rows = {"before": 0 * row} | dict.fromkeys(("after", "incremental", "standalone"), row)
        return pd.DataFrame(rows).T.astype(float)


class Request:
    """What a trader asks for. Its `deal` is at the rate or strike that was asked for."""

    def __init__(self, positions: Any, market: Any, counterparty: Any, trade: Any) -> None:
        if not str(counterparty or "").strip():
            raise InputError("counterparty: is missing; give a name from the market")
        has_none = positions is None or plain(str(positions)) in ("", "none")
        self.sources = [] if has_none else positions if type(positions) is list else [positions]
        self.market, self.counterparty, self.words = market, str(counterparty), _words(trade)
        keys = [key for key in ("fixed_rate", "strike") if key in self.words]
        if len(keys) != 1:
            raise InputError("trade: give a swap's fixed_rate or else a strike; either may be par")
        self.key, self.is_par = keys[0], plain(str(self.words[keys[0]])) == "par"
        if self.is_par:
            is_swap = self.key == "fixed_rate" or "swap" in _kinds(self.words)
            case = self._read("3%" if is_swap else "100%")
        else:
            case = self._read(self.words[self.key])
        self.kind = case.scenario.book[-1].kind
        if self.is_par and self.kind in ("call", "put"):
            raise InputError("strike: an option has no par; give a number, or 100% for the spot")
        self.deal = Deal(case.scenario, case.details, self._as_quoted(case.scenario.book[-1]))
        if self.is_par:  # The value is a straight line in the rate or the strike.
            first, second = self.deal, self.at(self._nudged())
            share = first.value / (first.value - second.value)
            self.deal = self.at(first.level + share * (second.level - first.level))

    def at(self, level: float) -> Deal:
        case = self._read(f"{100 * level:.12f}%" if self.kind == "swap" else level)
        return Deal(case.scenario, case.details, level)

    def solve(self, profit: Callable[[Deal], float], within: float) -> Deal | None:
        """The deal whose `profit` is zero, by the secant rule; or None if none is found."""
        try:
            deals = [self.deal, self.at(self._nudged())]
            profits = [profit(deal) for deal in deals]
            while abs(profits[-1]) > within:
                if len(deals) > 15 or profits[-1] == profits[-2]:
                    return None
                slope = (profits[-1] - profits[-2]) / (deals[-1].level - deals[-2].level)
                deals.append(self.at(deals[-1].level - profits[-1] / slope))
                profits.append(profit(deals[-1]))
        except InputError:  # The search has left the range of rates or of strikes.
            return None
        return deals[-1]

    def margin(self, text: Any) -> float | None:
        """An amount such as 120k; or 60bp of the notional; or "7bp running"."""
        if text is None:
            return None
        found = re.fullmatch(r"(\S+?)\s*bps?\s*(running|upfront)?", plain(str(text)))
        try:
            number = float(parse_value("mtm", found[1] if found else text))  # As a mark is read.
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"margin: {text!r} is not an amount, or such as 60bp or '7bp running'")
        base = self.deal.base
        size = 1e4 if not found else base.annuity if found[2] == "running" else base.notional
        return float(number * size / 1e4)

    def _nudged(self) -> float:
        return self.deal.level + 0.002 if self.kind == "swap" else 1.02 * self.deal.level

    def _as_quoted(self, trade: Any) -> float:
        """Reading scales a rate by its day count and may turn a pair over, so read it back."""
        if self.kind == "swap":
            return 0.03 * trade.fixed_rate / self.at(0.03).trade.fixed_rate
        is_same = math.isclose(self.at(trade.strike).trade.strike, trade.strike)
        return trade.strike if is_same else 1 / trade.strike

    def _read(self, level: Any) -> Any:
        row = self.words | {self.key: level, "counterparty": self.counterparty, "trade_id": NEW}
        cases = kvalib.read_book([*self.sources, row], self.market, only=self.counterparty)
        for case in (case for case in cases if NEW in case.details.trade_ids):
            return case
        raise InputError("maturity: the new trade would end on or before the valuation date")


def _kinds(words: Mapping[str, Any]) -> set[str | None]:
    return {WORDS[key].get(squeeze(str(words.get(key)))) for key in ("kind", "instrument")}


def _words(trade: Any) -> dict[str, Any]:
    """A dict, or a text such as "kind=swap side=receive notional=10m", under the reader's keys."""
    pairs = list(trade.items()) if isinstance(trade, Mapping) else []
    if isinstance(trade, str):
        stray, *parts = re.split(r"[,;\s]*\b([A-Za-z_/]+)\s*=\s*", trade.strip(" ,;"))
        pairs = [] if stray else list(zip(parts[::2], parts[1::2], strict=True))
    if not pairs:
        raise InputError(f"trade: must be such as 'kind=swap side=pay notional=10m', got {trade!r}")
    words = {known_key(str(name)) or name: value for name, value in pairs}
    if len(words) < len(pairs):
        raise InputError(f"trade: gives one term twice, among {', '.join(n for n, _ in pairs)}")
    if "rate" in words and not words.keys() & {"fixed_rate", "strike"}:  # As in a blotter.
        if "swap" in _kinds(words):
            words["fixed_rate"] = words.pop("rate")
        elif "forward" in _kinds(words) and currencies(words.get("underlying")):
            words["strike"] = words.pop("rate")
    if "side" not in words and not words.keys() & {"counterparty_side", "buy_currency"}:
        raise InputError(
            "trade: side is missing; the bank's is buy or sell, or pay or receive fixed"
        )
    if not words.keys() & {"quantity", "notional"}:
        raise InputError("trade: give its quantity, or for a swap or a currency its notional")
    own = (*POSITION_KEYS, "underlying", "currency", "netting_set")
    for name in (name for name in words if name not in own and known_key(str(name))):
        raise InputError(f"trade: {name} is not a term of one trade; give it in the market file")
    return words
