"""The explorer's form. It shows one dict of terms, which only a person's own entry changes."""

import copy
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from html import escape
from typing import Any

import ipywidgets as widgets

from kvalib import InputError
from kvalib.inputs.desk.quotes import LOOKED_UP
from kvalib.notebooks.support.explorer import edits, layout
from kvalib.notebooks.support.explorer.entries import Entry, Row, as_faults, read, write
from kvalib.notebooks.support.explorer.layout import SLIDERS, Path, key_of
from kvalib.notebooks.support.explorer.terms import USUAL_CLASSES, Terms


class Form:
    """`changed` is called after each edit. `faults` holds the entries that could not be read."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.terms: Terms = {}
        self.faults: dict[Path, str] = {}
        self.entries: dict[Path, Entry] = {}  # Those on show.
        self._changed = changed
        # Widgets are slow to make, so these are made when first needed, and then kept.
        self.rows: dict[Path, Row] = {}
        self._lines: dict[tuple[Any, ...], tuple[Any, dict[Path, Entry]]] = {}
        self._sections: dict[str, tuple[Any, Any]] = {}

        self._left_out, self._titles, self.note = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self._trades, self._terms = widgets.VBox(), widgets.VBox()
        self.add_trade = button("Add a trade", partial(self._add, edits.add_trade))
        self.add_swap = button("Add a swap", partial(self._add, edits.add_swap))
        self.add_underlying = button("Add an underlying", partial(self._add, edits.add_underlying))
        adders = widgets.HBox([self.add_trade, self.add_swap, self.add_underlying])
        trades = [_heading("Trades"), self._left_out, self._titles, self._trades, self.note]
        self.box = widgets.VBox([*trades, adders, self._terms])

    def fill(self, terms: Terms) -> None:
        """Show these terms, in place of all that was there."""
        self.terms = copy.deepcopy(terms)
        self.faults.clear()
        self._lay_out(afresh=lambda path: True)

    def explain(self, message: str) -> None:
        """Put each line of an error beside the entry that it names, and clear the rest."""
        rows = [path for path in self.entries if path in self.rows]
        named = {path[0]: path for path in rows if path[0] != "underlyings"}
        unread = {fault: path for path, fault in self.faults.items() if path in self.rows}
        notes: dict[Path | None, list[str]] = {}
        for line in message.splitlines():
            words = [] if re.match(r"(trades: )?trade ", line) else re.findall(r"\w+", line)
            path = unread.get(line) or next((named[w] for w in words if w in named), None)
            notes.setdefault(path, []).append(line)
        self.note.value = as_faults(notes.get(None, []))
        for path in rows:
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
        trades = list(enumerate(self.terms["trades"]))[-layout.MAX_TRADES :]
        trades.sort(key=lambda numbered: numbered[1]["kind"] == "swap")
        lines = [self._line(*numbered) for numbered in trades]
        sections = dict(layout.sections(self.terms))
        before = self.entries
        self.entries = {path: entry for _, entries in lines for path, entry in entries.items()}
        self.entries |= {path: self._row(path).entry for rows in sections.values() for path in rows}
        self.faults = {path: fault for path, fault in self.faults.items() if path in self.entries}
        for path, entry in self.entries.items():
            if before.get(path) is not entry or afresh(path):
                self.faults.pop(path, None)
                entry.show(self._value(path), overrule=True)
                self._place_slider(path)
            if path in self.rows:
                self.rows[path].label.value = layout.label(path, self._owner(path))

        self._left_out.value = layout.left_out(self.terms)
        self._titles.value = _titles(trades[0][1])
        self._trades.children = [line for line, _ in lines]
        self._terms.children = [self._section(*each) for each in sections.items()]
        self._changed()

    def _section(self, title: str, paths: list[Path]) -> Any:
        if title not in self._sections:
            rows = widgets.VBox()
            if title == "More":
                self._sections[title] = widgets.Accordion([rows], titles=[title]), rows
            else:
                self._sections[title] = widgets.VBox([_heading(title), rows]), rows
        section, rows = self._sections[title]
        rows.children = [self.rows[path].box for path in paths]
        return section

    def _row(self, path: Path) -> Row:
        if path not in self.rows:
            key, actions = key_of(path), (partial(self._entered, path), partial(self._slid, path))
            stops = SLIDERS[key].stops() if key in SLIDERS else []
            self.rows[path] = Row(key, *actions, stops, layout.choices(key), layout.when_blank(key))
        return self.rows[path]

    def _line(self, index: int, trade: Terms) -> tuple[Any, dict[Path, Entry]]:
        is_swap, names = trade["kind"] == "swap", list(self.terms.get("underlyings", ()))
        shape = (index, True) if is_swap else (index, False, *names)
        if shape not in self._lines:
            line, entries = widgets.HBox().add_class("swap" if is_swap else "trade"), {}
            for key in layout.trade_keys(trade):
                path = ("trades", index, key)
                choices = names if key == "underlying" else layout.choices(key)
                title = layout.SWAP_TITLES[key] if is_swap else ""
                entered = partial(self._entered_in, entries, path)
                entries[path] = Entry(line, key, entered, choices, layout.when_blank(key), title)
            line.children += (button("×", partial(self._remove_trade, index), tooltip="Remove"),)
            self._lines[shape] = line, entries
        self._lines[shape][0].children[-1].disabled = len(self.terms["trades"]) == 1
        return self._lines[shape]

    def _place_slider(self, path: Path) -> None:
        if path in self.rows and (handle := self.rows[path].handle):
            key, value = key_of(path), self._value(path)
            scale = {"spot": value, "threshold": edits.size(self.terms)}.get(key, 1)
            handle.stops = [float(f"{scale * stop:.14g}") for stop in SLIDERS[key].stops()]
            handle.point_at(value or 0.0)

    def _slid(self, path: Path, value: float) -> None:
        if path in self.entries:
            self._owner(path)[path[-1]] = value
            self.faults.pop(path, None)
            self._changed()
            self.entries[path].show(value)

    def _entered_in(self, line: dict[Path, Entry], path: Path, text: str) -> None:
        if self.entries.get(path) is line[path]:  # Or another kind of trade has taken its place.
            self._entered(path, text)

    def _entered(self, path: Path, text: str) -> None:
        if path not in self.entries:
            return
        key, entry, owner = key_of(path), self.entries[path], self._owner(path)
        spot = edits.market_of(self.terms, owner)["spot"] if key == "strike" else None
        meaning = partial(read, key, spot=spot, of_a_swap=owner.get("kind") == "swap")
        try:
            is_cleared = layout.when_blank(key) and not text.strip()
            value = text if entry.choices else None if is_cleared else meaning(text)
        except InputError as error:
            place = [f"trade {path[1] + 1}"] if path[0] == "trades" else path[1:-1]
            self.faults[path] = ": ".join([*place, str(error)])
            self._changed()
            return
        owner[path[-1]] = value
        self.faults.pop(path, None)
        with suppress(InputError):  # A number at the end of its range may not survive rounding.
            if entry.choices or value is None or meaning(write(key, value)) == value:
                entry.show(value)  # So that a bare 1 shows as the 100% that it means.
        self._place_slider(path)
        looked_up = set() if path[1:] else self._look_up(key)
        self._lay_out(afresh=lambda other: other != path and other[0] in looked_up)

    def _look_up(self, key: str) -> set[str]:
        """Basel's table takes over from a loaded weight, once that is cleared or a class chosen."""
        changed = set()
        for weight, classes in LOOKED_UP.items():
            if key in classes or (key == weight and self.terms[key] is None):
                given = {*self.terms, *["asset_class"] * ("underlyings" in self.terms)}
                lacking = {name: USUAL_CLASSES[name] for name in classes if name not in given}
                self.terms |= lacking | {weight: None}
                changed |= {weight, *lacking}
        return changed

    def _add(self, edit: Callable[[Terms], None]) -> None:
        volatility = self.terms.get("rate_volatility")
        edit(self.terms)
        moved = self.terms.get("rate_volatility") != volatility
        self._lay_out(afresh=lambda path: moved and path == ("rate_volatility",))

    def _remove_trade(self, index: int) -> None:
        if len(self.terms["trades"]) > max(index, 1):  # A second click may come late.
            edits.remove_trade(self.terms, index)
            self._lay_out(afresh=lambda path: path[0] == "trades" and path[1] >= index)


def button(text: str, action: Callable[[], None], **options: Any) -> Any:
    made = widgets.Button(description=text, **options)
    made.on_click(lambda _: action())
    return made


def _heading(title: str) -> Any:
    return widgets.HTML(f"<h2>{escape(title)}</h2>")


def _titles(first: Terms) -> str:
    """The headings of the options and forwards. A swap's boxes have their own."""
    if first["kind"] == "swap":
        return ""
    titles = ((key, layout.CONTRACT_TITLES[key]) for key in layout.trade_keys(first))
    cells = "".join(f'<span class="of-{key}">{title}</span>' for key, title in titles)
    return f'<div class="titles">{cells}</div>'
