"""Which inputs the form shows for some terms, under what headings and labels."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from kvalib.display import Slider
from kvalib.inputs.desk.quotes import LOOKED_UP, QUOTES
from kvalib.inputs.vocabulary import WORDS
from kvalib.model.portfolio.correlations import RATES
from kvalib.notebooks.support.explorer.entries import CORRELATION, FIELDS
from kvalib.notebooks.support.explorer.terms import (
    AGREEMENTS,
    OF_AGREEMENTS,
    OF_AN_UNDERLYING,
    Terms,
)

# Where a value is in the terms: ("rate",), ("trades", 0, "strike"), ("correlations", "A", "B").
Path = tuple[Any, ...]

MAX_TRADES, MAX_UNDERLYINGS = 12, 6  # The last so many can be edited.
SECTIONS = {
    "Market": (
        *OF_AN_UNDERLYING,
        *("rate", "zero_rates", "rate_volatility", "mean_reversion", "valuation_date"),
    ),
    "Counterparty": (
        *("name", "cds_spread", "counterparty_intensity", "counterparty_recovery"),
        *("rating", "sector", "counterparty_type"),
    ),
    "Agreement": (
        *("agreement", "collateral_fraction", "threshold", "bank_threshold", "margin_period_days"),
        *("initial_margin_confidence", "initial_margin_rate", "collateral_rate", "closeout"),
    ),
    "The bank and its capital": (
        *("funding_spread", "bank_intensity", "hurdle_rate", "capital_ratio", "leverage_ratio"),
        *("capital_rules", "kva_model"),
    ),
    "More": (*LOOKED_UP, "alpha", "capital_funding", "bank_recovery", "repo_rate"),
}
SLIDERS = {
    "spot": Slider(0.5, 1.5, 0.01),  # Times the spot that was loaded or typed.
    "volatility": Slider(0.01, 0.8, 0.01),
    **dict.fromkeys(("rate", "zero_rates"), Slider(-0.01, 0.1, 0.001)),
    **dict.fromkeys(("dividend_yield", "foreign_rate"), Slider(0, 0.1, 0.001)),
    "rate_volatility": Slider(0, 0.02, 0.0005),
    "mean_reversion": Slider(0, 0.2, 0.005),
    CORRELATION: Slider(-1, 1, 0.05),
    "cds_spread": Slider(0, 0.1, 0.0005),
    "counterparty_intensity": Slider(0, 0.15, 0.001),
    "counterparty_recovery": Slider(0, 0.9, 0.01),
    "collateral_fraction": Slider(0, 1, 0.01),
    "threshold": Slider(0, 0.25, 0.0025),  # Times the notional.
    "margin_period_days": Slider(10, 60, 1),
    "initial_margin_confidence": Slider(0.5, 0.999, 0.001),
    "funding_spread": Slider(0, 0.03, 0.0001),
    "bank_intensity": Slider(0, 0.05, 0.0005),
    "hurdle_rate": Slider(0, 0.25, 0.0025),
    "capital_ratio": Slider(0, 0.2, 0.0025),
    "leverage_ratio": Slider(0, 0.08, 0.001),
}
CONTRACT_TITLES = {
    "kind": "Kind",
    "underlying": "On",
    "strike": "Strike",
    "maturity": "Expiry",
    "quantity": "Units (sold: −)",
}
SWAP_TITLES = {
    "quantity": "Swap (receiver: −)",
    "fixed_rate": "Fixed rate",
    "start": "Start",
    "maturity": "End",
    "period": "Fixed period",
    "floating_period": "Float period",
    "index": "Index",
    "spread": "Spread",
    "fixing": "Fixing",
}
_WHEN_BLANK = dict.fromkeys(LOOKED_UP, "from Basel's table") | {
    "collateral_rate": "follows rate",
    "margin_period_days": "days",
    "initial_margin_confidence": "none",
    "valuation_date": "needed for dates",
    "floating_period": "the same",
    "fixing": "curve",
    CORRELATION: "assumed 0",
}
# These show only if the terms have them, as one of a quote and the field that it stands for.
_IF_GIVEN = {*QUOTES, *QUOTES.values(), "rate_volatility", "mean_reversion"}
_OF_A_SCENARIO = {*OF_AN_UNDERLYING, "supervisory_factor", "supervisory_volatility", "repo_rate"}


def key_of(path: Path) -> str:
    return CORRELATION if path[0] == "correlations" else path[-1]


def trade_keys(trade: Terms) -> list[str]:
    if trade["kind"] == "swap":
        return list(SWAP_TITLES)
    return [key for key in CONTRACT_TITLES if key in trade]


def sections(terms: Terms) -> Iterator[tuple[str, list[Path]]]:
    """Each heading under the trades, with its rows."""
    underlyings = terms.get("underlyings", {})
    names = list(underlyings)[-MAX_UNDERLYINGS:]
    if names:
        yield "Correlations", [("correlations", *two) for two in combinations([*names, RATES], 2)]
    hidden = OF_AGREEMENTS - {*AGREEMENTS[terms["agreement"]]} | _IF_GIVEN - terms.keys()
    if "underlyings" in terms:  # One that is left over is refused, and must be there to clear.
        hidden |= {key for key in _OF_A_SCENARIO if terms.get(key) is None}
    for title, keys in SECTIONS.items():
        yield title, [(key,) for key in keys if key not in hidden]
        for name in names if title == "Market" else ():
            own = [key for key in OF_AN_UNDERLYING if key in underlyings[name]]
            yield f"Underlying: {name}", [("underlyings", name, key) for key in own]


def left_out(terms: Terms) -> str:
    """In words, what is too much to show."""
    extra = {
        "trades": len(terms["trades"]) - MAX_TRADES,
        "underlyings": len(terms.get("underlyings", ())) - MAX_UNDERLYINGS,
    }
    words = " and ".join(f"{n:,} of the {what}" for what, n in extra.items() if n > 0)
    return words and f"Priced too, but not shown: {words}."


def label(path: Path, owner: Terms) -> str:
    key = key_of(path)
    if key == CORRELATION:
        return f"{path[1]} and {path[2]}"
    if key in ("dividend_yield", "foreign_rate"):
        return "Foreign rate" if owner.get("asset_class") == "fx" else "Dividend yield"
    return FIELDS[key].label if key in FIELDS else key.replace("_", " ").capitalize()


def choices(key: str) -> list[str]:
    if key == "agreement":
        return list(AGREEMENTS)
    if key in FIELDS:
        return list(FIELDS[key].choices)
    return list(dict.fromkeys(WORDS.get(key, {}).values()))


def when_blank(key: str) -> str:
    """What an empty box means; or nothing, if it must be filled in."""
    return _WHEN_BLANK.get(key) or (FIELDS[key].when_empty if key in FIELDS else "")
