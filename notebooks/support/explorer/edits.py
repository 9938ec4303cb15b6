"""What the form's buttons do to the terms. A swap or a second underlying makes them a portfolio."""

from itertools import count

from kvalib.inputs.desk.quotes import typical_rate
from kvalib.model.portfolio.correlations import RATES
from kvalib.notebooks.support.explorer.terms import OF_AN_UNDERLYING, Terms

RATE_VOLATILITY = 0.01  # Where its slider starts, with the first swap.
_NEW_UNDERLYING = {"spot": 100.0, "volatility": 0.25, "dividend_yield": 0.0}


def size(terms: Terms) -> float:
    """The notional, to one figure."""
    total = sum(abs(trade["quantity"]) * trade.get("strike", 1) for trade in terms["trades"])
    return float(f"{total:.0e}") or 1.0


def market_of(terms: Terms, trade: Terms) -> Terms:
    """The part of the terms that has this trade's spot."""
    return terms["underlyings"][trade["underlying"]] if "underlying" in trade else terms


def add_trade(terms: Terms) -> None:
    """A put at the money, as large and as long as the last option or forward."""
    contracts = [trade for trade in terms["trades"] if trade["kind"] != "swap"]
    if not contracts:
        add_underlying(terms)
        return
    last = contracts[-1]
    strike = float(f"{market_of(terms, last)['spot']:.3g}")
    kept = {key: last[key] for key in ("underlying", "maturity", "quantity") if key in last}
    terms["trades"].append({"kind": "put", "strike": strike} | kept)


def add_swap(terms: Terms) -> None:
    """A five-year payer near the curve. Beside options it must be larger, to move as much."""
    _make_portfolio(terms)
    swaps = [trade for trade in terms["trades"] if trade["kind"] == "swap"]
    notional = abs(swaps[-1]["quantity"]) if swaps else 5 * size(terms)
    if not swaps and not terms["rate_volatility"]:
        terms["rate_volatility"] = RATE_VOLATILITY
    swap = {"kind": "swap", "quantity": notional, "fixed_rate": round(typical_rate(terms), 4)}
    dates = {"start": 0.0, "maturity": 5.0, "period": 1.0}
    terms["trades"].append(swap | dates | {"index": "overnight", "spread": 0.0})


def add_underlying(terms: Terms) -> None:
    """A share that is correlated with nothing yet, and a forward sold on it."""
    _make_portfolio(terms)
    names = terms["underlyings"]
    name = next(name for n in count(len(names) + 1) if (name := f"Asset {n}") not in names)
    for other in names:
        terms["correlations"].setdefault(other, {})[name] = 0.0
    terms["correlations"][name] = {RATES: 0.0}
    names[name] = _NEW_UNDERLYING | {"asset_class": "single name"}
    contracts = [trade for trade in terms["trades"] if trade["kind"] != "swap"]
    units = size({"trades": contracts}) / 100 if contracts else size(terms) / 500
    forward = {"kind": "forward", "underlying": name, "strike": 105.0, "maturity": 3.0}
    terms["trades"].append(forward | {"quantity": -units})


def remove_trade(terms: Terms, index: int) -> None:
    """An underlying goes with its last trade."""
    name = terms["trades"].pop(index).get("underlying")
    if name and all(trade.get("underlying") != name for trade in terms["trades"]):
        del terms["underlyings"][name]
        for row in (terms["correlations"], *terms["correlations"].values()):
            row.pop(name, None)


def _make_portfolio(terms: Terms) -> None:
    if "underlyings" in terms:
        return
    name = terms.pop("underlying", None) or "Asset 1"
    own = {key: terms.pop(key) for key in OF_AN_UNDERLYING if key in terms}
    terms["underlyings"] = {name: {"asset_class": "single name"} | own}
    terms |= {"correlations": {name: {RATES: 0.0}}, "rate_volatility": 0.0, "mean_reversion": 0.03}
    for trade in terms["trades"]:
        trade["underlying"] = name
