"""The explorer's controls. Each writes into one dict of terms, and has a place for its fault."""

import re
from collections.abc import Callable
from html import escape
from typing import Any

import ipywidgets as widgets

from kvalib import InputError
from kvalib.inputs.desk.checks import check_value
from kvalib.inputs.desk.quotes import LOOKED_UP
from kvalib.inputs.vocabulary import ALL_FIELDS, WORDS
from kvalib.model.scenario import TRADE_FIELDS
from kvalib.notebooks.support.explorer.terms import AGREEMENTS, OF_AGREEMENTS, Terms

MAX_ROWS = 12  # Of the trades, the last so many can be edited.
# Each section's keys, with a slider's low, high and step where there is one.
SECTIONS: dict[str, dict[str, tuple[float, float, float] | None]] = {
    "Market": {
        "spot": (0.5, 1.5, 0.01),  # Times the spot that was loaded or typed.
        "volatility": (0.05, 0.8, 0.01),
        "rate": (-0.01, 0.1, 0.001),
        "dividend_yield": (0, 0.1, 0.001),
        "asset_class": None,
    },
    "Counterparty": {
        "cds_spread": (0, 0.1, 0.0005),
        "counterparty_recovery": (0, 0.9, 0.01),
        **dict.fromkeys(("rating", "sector", "counterparty_type")),
    },
    "Agreement": {
        "agreement": None,
        "collateral_fraction": (0, 1, 0.01),
        "threshold": (0, 0.25, 0.0025),  # Times the notional.
        "bank_threshold": None,
        "margin_period_days": (10, 60, 1),
        "initial_margin_confidence": (0.5, 0.999, 0.001),
        **dict.fromkeys(("initial_margin_rate", "collateral_rate", "closeout")),
    },
    "The bank and its capital": {
        "funding_spread": (0, 0.03, 0.0001),
        "hurdle_rate": (0, 0.25, 0.0025),
        "capital_ratio": (0, 0.2, 0.0025),
        "leverage_ratio": (0, 0.08, 0.001),
        **dict.fromkeys(("capital_rules", "kva_model")),
    },
    "More": dict.fromkeys((*LOOKED_UP, "alpha", "capital_funding", "bank_recovery", "repo_rate")),
}
_WHEN_BLANK = dict.fromkeys(LOOKED_UP, "from Basel's table") | {
    "collateral_rate": "follows rate",
    "margin_period_days": "days",
    "initial_margin_confidence": "none",
}


def _text(key: str, value: Any) -> str:
    if value is None:
        return ""
    is_size = isinstance(value, float) and 1e4 <= abs(value) < 1e15
    return (
        f"{value:,.0f}".replace(",", " ")
        if is_size and value % 1 == 0
        else ALL_FIELDS[key].show(value)
    )


class Form:
    """`changed` is called after each edit. `faults` holds the entries that could not be read."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.terms: Terms = {}
        self.faults: dict[str, str] = {}
        self._changed, self._filling = changed, False
        self.entries: dict[str, Any] = {}
        self.sliders: dict[str, Any] = {}
        self._notes: dict[str, Any] = {}
        self._rows: dict[str, Any] = {}
        self._trades = widgets.VBox()
        self._notes["trades"] = _note()
        self.add_trade = widgets.Button(description="Add a trade")
        self.add_trade.on_click(self._add_trade)
        parts = [_heading("Trades"), self._trades, self._notes["trades"], self.add_trade]
        for title, keys in SECTIONS.items():
            rows = [self._row(key, span is not None) for key, span in keys.items()]
            folded = (
                widgets.Accordion([widgets.VBox(rows)], titles=[title]) if title == "More" else None
            )
            parts += [folded] if folded else [_heading(title), *rows]
        self.box = widgets.VBox(parts)

    def fill(self, terms: Terms) -> None:
        """Show these terms, in place of all that was there."""
        self.terms = terms | {"trades": [dict(trade) for trade in terms["trades"]]}
        self.faults.clear()
        for key in self.entries:
            self._show(key)
        self._show_trades()
        self._changed()

    def explain(self, message: str) -> None:
        """Put each line of an error beside the entry that it names, and clear the rest."""
        notes = dict.fromkeys(self._notes, "")
        for line in message.splitlines():
            key = next((word for word in re.findall(r"\w+", line) if word in notes), "trades")
            notes[key] += f"{escape(line)}<br>"
        for key, text in notes.items():
            self._notes[key].value = text
            self._notes[key].layout.display = None if text else "none"

    def _row(self, key: str, slides: bool) -> Any:
        field = ALL_FIELDS.get(key)
        choices = AGREEMENTS if key == "agreement" else WORDS[key].values() if key in WORDS else ()
        if choices := list(dict.fromkeys(choices or field.choices)):  # type: ignore[union-attr]
            entry = widgets.Dropdown(options=choices, layout={"flex": "1"})
        else:
            blank = _WHEN_BLANK.get(key) or (field.when_empty if field else "")
            size = {"width": "96px"} if slides else {"flex": "1"}
            entry = widgets.Text(placeholder=blank, continuous_update=False, layout=size)
        entry.observe(lambda change: self._entered(key, change.new), "value")
        label = field.label if field else key.replace("_", " ").capitalize()
        line = [widgets.Label(label, layout={"width": "170px", "flex": "none"}), entry]
        if slides:
            self.sliders[key] = slider = widgets.FloatSlider(readout=False, layout={"flex": "1"})
            slider.observe(lambda change: self._slid(key, change.new), "value")
            line.insert(1, slider)
        self.entries[key], self._notes[key] = entry, _note()
        self._rows[key] = widgets.VBox([widgets.HBox(line), self._notes[key]]).add_class(key)
        return self._rows[key]

    def _show(self, key: str, slider_too: bool = True) -> None:
        """Make the widgets say what `terms` does, without taking that for an edit."""
        value, self._filling = self.terms.get(key), True
        entry = self.entries[key]
        entry.value = value if isinstance(entry, widgets.Dropdown) else _text(key, value)
        if slider_too and key in self.sliders:
            size = sum(abs(trade["quantity"]) * trade["strike"] for trade in self.terms["trades"])
            scale = {"spot": self.terms["spot"], "threshold": size}.get(key) or 1
            span = next(keys[key] for keys in SECTIONS.values() if key in keys)
            low, high, step = (scale * number for number in span)  # type: ignore[union-attr]
            number = value if isinstance(value, float) and abs(value) < 1e300 else low
            with (slider := self.sliders[key]).hold_trait_notifications():
                slider.min, slider.max, slider.step = min(low, number), max(high, number), step
                slider.value, slider.disabled = number, isinstance(value, tuple)
        for other in OF_AGREEMENTS if key == "agreement" else ():
            self._rows[other].layout.display = None if other in AGREEMENTS[value] else "none"
        self._filling = False

    def _slid(self, key: str, value: float) -> None:
        if not self._filling:
            self.terms[key] = float(f"{value:.10g}")
            self.faults.pop(key, None)
            self._changed()
            self._show(key, slider_too=False)

    def _entered(self, key: str, text: str) -> None:
        if self._filling:
            return
        if isinstance(self.entries[key], widgets.Dropdown):
            self.terms[key] = text
            for name in (name for name, keys in LOOKED_UP.items() if key in keys):
                self.terms[name] = None  # The table's number takes over from one that was loaded.
                self._show(name)
            for hidden in OF_AGREEMENTS & self.faults.keys() if key == "agreement" else ():
                del self.faults[hidden]
                self._show(hidden)
            self._show(key)
        elif self._read(self.terms, key, key, text, bool(self.entries[key].placeholder)):
            self._show(key)
        self._changed()

    def _read(self, target: Terms, key: str, place: str, text: str, optional: bool = False) -> bool:
        try:
            if not text.strip() and not optional:
                raise InputError(f"{key}: is blank; give a value")
            value = check_value(key, text) if text.strip() else None
            if not isinstance(value, float | tuple | str | None):
                raise InputError(
                    f"{key}: give a number here, and not a date or a share of the spot"
                )
        except InputError as error:
            self.faults[place] = str(error) if place == key else f"{place}{str(error)[len(key) :]}"
            return False
        target[key] = value
        self.faults.pop(place, None)
        return True

    def _show_trades(self) -> None:
        trades, width = self.terms["trades"], {"width": "23%"}
        self.faults = {k: v for k, v in self.faults.items() if not k.startswith("trade ")}
        titles = ("Kind", "Strike", "Years", "Units (sold: −)")
        rows = [widgets.HBox([widgets.Label(title, layout=width) for title in titles])]
        if hidden := max(len(trades) - MAX_ROWS, 0):
            rows.append(widgets.Label(f"… and {hidden:,} earlier trades, which are priced too"))
        for number, trade in list(enumerate(trades, start=1))[hidden:]:
            cells = [
                widgets.Dropdown(
                    options=ALL_FIELDS["kind"].choices, value=trade["kind"], layout=width
                )
            ]
            cells += [
                widgets.Text(_text(key, trade[key]), continuous_update=False, layout=width)
                for key in TRADE_FIELDS[1:]
            ]
            for key, cell in zip(TRADE_FIELDS, cells, strict=True):
                cell.observe(self._trade_editor(trade, key, f"trade {number}, {key}"), "value")
            remove = widgets.Button(description="×", tooltip="Remove", disabled=len(trades) == 1)
            remove.layout.width = "30px"
            remove.on_click(lambda _, n=number - 1: self._remove_trade(n))
            rows.append(widgets.HBox([*cells, remove]).add_class("trade"))
        old, self._trades.children = self._trades.children, rows
        for widget in (w for row in old for w in (*getattr(row, "children", ()), row)):
            widget.close()

    def _trade_editor(self, trade: Terms, key: str, place: str) -> Callable[[Any], None]:
        def edit(change: Any) -> None:
            self._read(trade, key, place, change.new)
            self._changed()

        return edit

    def _add_trade(self, _: Any) -> None:
        """A put at the money, as large and as long as the last trade."""
        last, strike = self.terms["trades"][-1], float(f"{self.terms['spot']:.3g}")
        self.terms["trades"].append(last | {"kind": "put", "strike": strike})
        self._show_trades()
        self._changed()

    def _remove_trade(self, index: int) -> None:
        del self.terms["trades"][index]
        self._show_trades()
        self._changed()


def _heading(title: str) -> Any:
    return widgets.HTML(f"<h2>{title}</h2>")


def _note() -> Any:
    return widgets.HTML(layout={"display": "none"}).add_class("fault")
