"""The explorer's form. It shows one dict of terms, which only a person's own entry changes."""

import copy
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import ipywidgets as widgets

from kvalib import InputError
from kvalib.display import Slider
from kvalib.inputs.desk.quotes import LOOKED_UP, QUOTES
from kvalib.inputs.vocabulary import ALL_FIELDS, WORDS
from kvalib.model.scenario import TRADE_FIELDS
from kvalib.notebooks.support.explorer.entries import Entry, Row, as_faults, read, write
from kvalib.notebooks.support.explorer.terms import AGREEMENTS, OF_AGREEMENTS, USUAL_CLASSES, Terms

Path = tuple[Any, ...]  # Of a value in the terms: ("rate",), or ("trades", 0, "strike").

MAX_ROWS = 12  # Of the trades, the last so many can be edited.
SECTIONS = {
    "Market": (
        *("spot", "volatility", "dividend_yield", "foreign_rate", "asset_class"),
        *("rate", "zero_rates", "valuation_date"),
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
    "cds_spread": Slider(0, 0.1, 0.0005),
    "counterparty_intensity": Slider(0, 0.15, 0.001),
    "counterparty_recovery": Slider(0, 0.9, 0.01),
    "collateral_fraction": Slider(0, 1, 0.01),
    "threshold": Slider(0, 0.25, 0.0025),  # Times the notional, to one figure.
    "margin_period_days": Slider(10, 60, 1),
    "initial_margin_confidence": Slider(0.5, 0.999, 0.001),
    "funding_spread": Slider(0, 0.03, 0.0001),
    "bank_intensity": Slider(0, 0.05, 0.0005),
    "hurdle_rate": Slider(0, 0.25, 0.0025),
    "capital_ratio": Slider(0, 0.2, 0.0025),
    "leverage_ratio": Slider(0, 0.08, 0.001),
}
_WHEN_BLANK = dict.fromkeys(LOOKED_UP, "from Basel's table") | {
    "collateral_rate": "follows rate",
    "margin_period_days": "days",
    "initial_margin_confidence": "none",
    "valuation_date": "needed for expiry dates",
}
_EITHER_OR = {*QUOTES, *QUOTES.values()}  # Of each pair, the form shows the one that was given.
_TITLES = ("Kind", "Strike", "Expiry", "Units (sold: −)")


class Form:
    """`changed` is called after each edit. `faults` holds the entries that could not be read."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.terms: Terms = {}
        self.faults: dict[Path, str] = {}
        self.entries: dict[Path, Entry] = {}
        self.rows: dict[Path, Row] = {}
        self._changed, self._shown = changed, list[Path]()
        self._lines: dict[int, Any] = {}  # Like the rows, made when first needed and then kept.
        self._sections = {title: widgets.VBox() for title in ("Trades", *SECTIONS)}
        self._earlier, self.note = widgets.HTML(), widgets.HTML()
        self.add_trade = button("Add a trade", self._add_trade)
        titles = widgets.HBox([widgets.Label(title) for title in _TITLES]).add_class("trade")
        parts = [_heading("Trades"), self._earlier, titles, self._sections["Trades"]]
        parts += [self.note, self.add_trade]
        for title in SECTIONS:
            rows, folded = self._sections[title], title == "More"
            parts += (
                [widgets.Accordion([rows], titles=[title])] if folded else [_heading(title), rows]
            )
        self.box = widgets.VBox(parts)

    def fill(self, terms: Terms) -> None:
        """Show these terms, in place of all that was there."""
        self.terms = copy.deepcopy(terms)
        self.faults.clear()
        self._lay_out(afresh=lambda path: True)

    def explain(self, message: str) -> None:
        """Put each line of an error beside the entry that it names, and clear the rest."""
        rows = {path[-1]: path for path in self._shown if path in self.rows}
        notes: dict[Path | None, list[str]] = {}
        for line in message.splitlines():
            path = next((rows[word] for word in re.findall(r"\w+", line) if word in rows), None)
            notes.setdefault(None if line.startswith("trade ") else path, []).append(line)
        self.note.value = as_faults(notes.get(None, []))
        for path in rows.values():
            self.rows[path].explain(self._value(path), notes.get(path, []))

    def _owner(self, path: Path) -> Terms:
        owner = self.terms
        for step in path[:-1]:
            owner = owner[step]
        return owner

    def _value(self, path: Path) -> Any:
        return self._owner(path).get(path[-1])

    def _lay_out(self, afresh: Callable[[Path], bool]) -> None:
        """Show the inputs that the terms call for. Those that are new or `afresh` are filled in."""
        trades = range(len(self.terms["trades"]))[-MAX_ROWS:]
        parts = {"Trades": [self._line(index) for index in trades]}
        shown = [("trades", index, key) for index in trades for key in TRADE_FIELDS]
        for title in SECTIONS:
            paths = list(self._paths(title))
            parts[title] = [self._row(path).box for path in paths]
            shown += paths
        before, self._shown = self._shown, shown
        for path in self.faults.keys() - {*shown}:
            del self.faults[path]
        for path in shown:
            if path not in before or afresh(path):
                self._show(path)
            if path in self.rows:
                self.rows[path].label.value = self._label(path)
        for title, children in parts.items():
            self._sections[title].children = children
        for line in parts["Trades"]:
            line.children[-1].disabled = len(trades) == 1
        earlier = f"{trades[0]:,} earlier trades are priced too, and not shown."
        self._earlier.value = earlier * bool(trades[0])
        self._changed()

    def _paths(self, section: str) -> Iterator[Path]:
        unread = OF_AGREEMENTS - {*AGREEMENTS[self.terms["agreement"]]}
        unread |= _EITHER_OR - self.terms.keys()
        return ((key,) for key in SECTIONS[section] if key not in unread)

    def _label(self, path: Path) -> str:
        key = path[-1]
        if key in ("dividend_yield", "foreign_rate"):
            is_fx = self._owner(path).get("asset_class") == "fx"
            return "Foreign rate" if is_fx else "Dividend yield"
        return ALL_FIELDS[key].label if key in ALL_FIELDS else key.replace("_", " ").capitalize()

    def _row(self, path: Path) -> Row:
        if path not in self.rows:
            key, edits = path[-1], (partial(self._entered, path), partial(self._slid, path))
            stops = SLIDERS[key].stops() if key in SLIDERS else []
            self.rows[path] = Row(key, *edits, stops, _choices(key), _when_blank(key))
            self.entries[path] = self.rows[path].entry
        return self.rows[path]

    def _line(self, index: int) -> Any:
        if index not in self._lines:
            self._lines[index] = line = widgets.HBox().add_class("trade")
            for key in TRADE_FIELDS:
                path = ("trades", index, key)
                self.entries[path] = Entry(line, key, partial(self._entered, path), _choices(key))
            line.children += (button("×", partial(self._remove_trade, index), tooltip="Remove"),)
        return self._lines[index]

    def _show(self, path: Path) -> None:
        self.faults.pop(path, None)
        self.entries[path].show(self._value(path), overrule=True)
        self._place_slider(path)

    def _place_slider(self, path: Path) -> None:
        if path in self.rows and (handle := self.rows[path].handle):
            key, value, trades = path[-1], self._value(path), self.terms["trades"]
            size = float(f"{sum(abs(t['quantity']) * t['strike'] for t in trades):.0e}")
            scale = {"spot": value, "threshold": size}.get(key) or 1
            handle.stops = [float(f"{scale * stop:.14g}") for stop in SLIDERS[key].stops()]
            handle.point_at(value)

    def _slid(self, path: Path, value: float) -> None:
        if path in self._shown:
            self._owner(path)[path[-1]] = value
            self.faults.pop(path, None)
            self._changed()
            self.entries[path].show(value)

    def _entered(self, path: Path, text: str) -> None:
        if path not in self._shown:
            return
        key, entry = path[-1], self.entries[path]
        meaning = partial(read, key, spot=self.terms["spot"])
        try:
            is_cleared = _when_blank(key) and not text.strip()
            value = text if entry.choices else None if is_cleared else meaning(text)
        except InputError as error:
            self.faults[path] = f"trade {path[1] + 1}: {error}" if path[1:] else str(error)
            self._changed()
            return
        self._owner(path)[key] = value
        self.faults.pop(path, None)
        if entry.choices or value is None or meaning(write(key, value)) == value:
            entry.show(value)  # So that a bare 1 shows as the 100% that it means.
        self._place_slider(path)
        looked_up = self._look_up(key)
        self._lay_out(afresh=lambda other: other != path and other[0] in looked_up)

    def _look_up(self, key: str) -> set[str]:
        """Basel's table takes over from a loaded weight, once that is cleared or a class chosen."""
        changed = set()
        for weight, classes in LOOKED_UP.items():
            if key in classes or (key == weight and self.terms[key] is None):
                lacking = {name: USUAL_CLASSES[name] for name in classes if name not in self.terms}
                self.terms |= lacking | {weight: None}
                changed |= {weight, *lacking}
        return changed

    def _add_trade(self) -> None:
        """A put at the money, as large and as long as the last trade."""
        last, strike = self.terms["trades"][-1], float(f"{self.terms['spot']:.3g}")
        size = {key: last[key] for key in ("maturity", "quantity")}
        self.terms["trades"].append({"kind": "put", "strike": strike} | size)
        self._lay_out(afresh=lambda path: False)

    def _remove_trade(self, index: int) -> None:
        if len(self.terms["trades"]) > max(index, 1):  # A second click may come late.
            del self.terms["trades"][index]
            self._lay_out(afresh=lambda path: path[0] == "trades" and path[1] >= index)


def button(text: str, action: Callable[[], None], **options: Any) -> Any:
    made = widgets.Button(description=text, **options)
    made.on_click(lambda _: action())
    return made


def _choices(key: str) -> list[str]:
    if key == "agreement":
        return list(AGREEMENTS)
    if key in ALL_FIELDS:
        return list(ALL_FIELDS[key].choices)
    return list(dict.fromkeys(WORDS.get(key, {}).values()))


def _when_blank(key: str) -> str:
    return _WHEN_BLANK.get(key) or (ALL_FIELDS[key].when_empty if key in ALL_FIELDS else "")


def _heading(title: str) -> Any:
    return widgets.HTML(f"<h2>{title}</h2>")
