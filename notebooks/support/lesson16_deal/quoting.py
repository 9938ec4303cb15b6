"""Run quote.ipynb on the swap of a proposal, and show the top of its page."""

from collections.abc import Mapping
from typing import Any

import yaml
from IPython.display import display

import kvalib
from kvalib import InputError
from kvalib.display import amount, say
from kvalib.notebooks.support.lesson16_deal import deal
from kvalib.notebooks.support.writing import table
from kvalib.reports.running.kernel import run_notebook
from kvalib.reports.running.notebooks import read_notebook


def parameters(desk: deal.Desk, proposal: deal.Proposal, changes: Mapping[str, Any]) -> dict:
    """The swap is the new trade. The rest of the package joins the files as further rows."""
    client = {"counterparty": "Brewery"}
    rest = desk.without_swap(proposal).trades[len(desk.book.trades) :]
    forward = {"kind": "forward", "underlying": "EUR/USD", "side": "sell", "notional": deal.EUROS}
    rows = [client | forward | {"strike": rest[0].strike, "maturity": deal.FORWARD_YEARS}]

    def swap(side: str, notional: float, rate: float, years: int) -> dict[str, Any]:
        terms = {"kind": "swap", "side": side, "notional": f"{notional / 1e6:g}m"}
        return terms | {"fixed_rate": f"{100 * rate:.4f}%", "tenor": f"{years}y"}

    if proposal.moved:
        rows.append(client | swap("pay", 1e6 * proposal.moved, desk.par, deal.MOVED_YEARS))
    market = yaml.load(deal.MARKET.read_text(encoding="utf-8"), yaml.BaseLoader)  # All as text.
    market["counterparties"]["Brewery"] |= deal.agreement(proposal)
    for name, value in changes.items():
        (market if name in market else market["counterparties"]["Brewery"])[name] = value
    return client | {
        "positions": [str(deal.POSITIONS), *rows],
        "market": market,
        "trade": swap("receive", deal.NOTIONAL, desk.swap(proposal)["fixed_rate"], proposal.years),
    }


def quote(desk: deal.Desk, terms: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    """Run the notebook as far as its third section."""
    notebook = read_notebook(deal.FOLDER.parent / "quote.ipynb")
    headings = [n for n, cell in enumerate(notebook.cells) if cell.source.startswith("## ")]
    del notebook.cells[headings[2] :]
    done, failure = run_notebook(notebook, parameters(desk, deal.read(terms), changes), 600)
    if failure:
        raise InputError(f"quote.ipynb: {failure}")
    for output in (output for cell in done.cells for output in cell.get("outputs", ())):
        # The page's heading needs its style sheet, and the sentences repeat it.
        if "data" in output and not output.data.get("text/html", "").startswith("<header"):
            display(output.data, raw=True)


def reconcile(desk: deal.Desk, terms: Mapping[str, Any]) -> None:
    proposal = deal.read(terms)
    rest, outcome = desk.without_swap(proposal), desk.outcome(proposal)
    swap = -kvalib.incremental(rest, desk.swap(proposal)).xva["incremental"]
    rows = {
        "The swap, as quoted": swap,
        "The rest of the package, and any new agreement": (
            kvalib.price(desk.book).xva - kvalib.price(rest).xva
        ),
        "Any break": -desk.break_saving(proposal).sum(),
    }
    rows["**The charge**"] = sum(rows.values())
    table(["", "Dollars"], ((name, amount(x, -3)) for name, x in rows.items()))
    say(
        f"The spread of {proposal.spread:g} bp is worth {amount(outcome.margin, -3)}. "
        f"The brewery would pay a fixed rate of **{desk.swap(proposal)['fixed_rate']:.3%}**."
    )
