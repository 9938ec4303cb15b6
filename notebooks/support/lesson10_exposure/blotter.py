"""Lesson 10's sample book: which copy is read, and its tables."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

from IPython.display import display

import kvalib
from kvalib import Result
from kvalib.display import amount, say
from kvalib.inputs.case import Case
from kvalib.markup import html_notices
from kvalib.model.notices import once_each
from kvalib.notebooks.support.writing import table

FILES = ("positions.csv", "market.yaml")
INSTALLED = Path(str(files("kvalib.notebooks"))) / "book"


def read() -> list[Case]:
    """The book beside the notebook if there is one, and otherwise the installed sample."""
    folder = Path("book")
    if any((folder / name).exists() for name in FILES):
        say("These are the files in `book/` beside this notebook, which are yours to edit.")
    else:
        folder = INSTALLED
        say("""
            There are no sample files in `book/` beside this notebook, so these are the ones
            installed with kvalib. `kvalib course FOLDER` writes the lessons with copies to edit.
        """)
    with kvalib.silence_notices():
        cases = kvalib.read_book(*(folder / name for name in FILES))
    # The prose speaks for the sample. Whoever has edited it needs to hear what the reader found.
    if any((folder / name).read_bytes() != (INSTALLED / name).read_bytes() for name in FILES):
        notices(cases)
    return cases


def notices(cases: Sequence[Case]) -> None:
    """What the reader of the book would otherwise write to standard error."""
    found = once_each((*case.details.file_notices, *case.details.notices) for case in cases)
    if found:
        display(html_notices(found))


def trades(cases: Sequence[Case]) -> None:
    rows = []
    for case in cases:
        details, book = case.details, case.scenario.book
        for trade, expiry in zip(book, details.expiries or [""] * len(book), strict=True):
            side = "Buy" if trade.quantity > 0 else "Sell"
            terms = f"{side} {details.underlying} {trade.kind} at {trade.strike:g}"
            life, units = amount(trade.maturity, 2), amount(abs(trade.quantity), 0)
            rows.append((case.name, terms, expiry, life, units))
    say(f"The valuation date is **{cases[0].details.valuation_date or 'not given'}**.")
    table(["Netting set", "Trade", "Expiry", "Years left", "Units"], rows, words=3)


def parts(results: Mapping[str, Result], currency: str) -> None:
    """Each set's charge, and the costs that add up to it."""
    columns = {
        "CVA": [r.cva for r in results.values()],
        "FVA": [r.fcva - r.fbva for r in results.values()],
        "CRA": [r.cra for r in results.values()],
        "MVA": [r.mva for r in results.values()],
        "KVA": [r.kva for r in results.values()],
        f"Charge ({currency or 'currency'})": [-r.xva for r in results.values()],
    }
    if not any(columns["CRA"]):
        del columns["CRA"]
    written = ([amount(cost, 0) for cost in column] for column in columns.values())
    table(["Netting set", *columns], zip(results, *written, strict=True))
