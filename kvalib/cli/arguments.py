"""The options of the `kvalib` command, and their help."""

import argparse
from pathlib import Path
from typing import Any

from kvalib.inputs.typed_values import parse_number
from kvalib.inputs.vocabulary import KEYS
from kvalib.pricing.price import METHODS
from kvalib.version import __version__


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="kvalib",
        description="Price the XVA of options, forwards and swaps, report on it, and learn how.",
    )
    top.add_argument("--version", action="version", version=f"kvalib {__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, **more: Any) -> Any:
        subparser = commands.add_parser(name, help=summary, description=summary, **more)
        subparser.set_defaults(command=name)
        return subparser.add_argument

    fields = f"Fields, and a desk's terms: {', '.join(KEYS)}."
    price = command("price", "print the value and XVA of each scenario", epilog=fields)
    report = command("report", "write an HTML report on each scenario", epilog=fields)
    check = command("check", "show how a book is read, and price nothing", epilog=fields)
    for add in (price, report, check):
        add(
            "file",
            nargs="?",
            metavar="FILE",
            help="scenarios or positions, in YAML, JSON, CSV or xlsx (default: the paper's option)",
        )
        add(
            "--market",
            action="append",
            metavar="FILE",
            help="the market in which FILE's positions are priced; it may be in several files",
        )
        add(
            "--ignore",
            action="append",
            default=[],
            metavar="COLUMN",
            help="pass over a column that cannot affect the price",
        )
        add(
            "--set",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="set a field of every scenario, such as kind=put or volatility=25%%",
        )
        add(
            "--only",
            action="append",
            default=[],
            metavar="COUNTERPARTY",
            help="leave the other counterparties out",
        )
        add(
            "--bump",
            action="append",
            default=[],
            metavar="KEY=MOVE",
            help="move the market, as in cds_spread=50bp, or for one name ACME:spot=-10%%",
        )
    for add in (price, report):
        add("--method", default="ldg", help=f"one of {', '.join(METHODS)} (default: ldg)")
        add(
            "--tolerance",
            type=parse_number,
            help="error allowed, relative to the gross XVA (default: 1e-4; for a portfolio, 1e-3)",
        )
        add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    price("--json", action="store_true", help="print a JSON list, an object for each scenario")
    price("--out", type=Path, metavar="FILE.xlsx", help="also write an Excel workbook")
    unset = argparse.SUPPRESS  # The library's own default applies.
    report("--out", required=True, type=Path, metavar="DIR", help="the folder to write to")
    report(
        "--notebook", default=unset, help="run this course notebook (such as 08) or file instead"
    )
    report(
        "--timeout",
        default=unset,
        type=parse_number,
        metavar="SECONDS",
        help="limit for each report (default: 600)",
    )
    report(
        "--jobs", default=unset, type=int, metavar="N", help="reports at once (default: one a core)"
    )

    quote = command("quote", "write a page on what one new trade costs")
    quote("positions", nargs="?", metavar="FILE", help="the positions; none for a first trade")
    quote("--market", action="append", required=True, metavar="FILE")
    quote("--counterparty", required=True, metavar="NAME")
    quote(
        "--trade",
        required=True,
        help="such as 'kind=swap side=receive notional=10m maturity=5y fixed_rate=par'",
    )
    quote("--margin", help="gives a return on capital: 150k, 60bp upfront, or '7bp running'")
    explain = command("explain", "write a page on why the XVA changed between two days")
    for day in ("--before", "--after"):
        explain(day, nargs="+", required=True, metavar="FILE", help="positions, and then market")
    for add, page in (quote, "quote.html"), (explain, "explain.html"):
        add("--tolerance", type=parse_number, help="as for `kvalib price`")
        add("--out", type=Path, default=Path(page), metavar="FILE", help=f"default: {page}")

    course = command("course", "copy the course's notebooks and sample files to a folder")
    course("folder", type=Path, metavar="DIR", help="files that you have edited there are kept")
    course("--no-solutions", action="store_true", help="leave out the exercises' solutions")
    course("--html", action="store_true", help="write linked pages to read, not notebooks")

    explore = command("explore", "open the explorer, a page of sliders, in the browser")
    explore("--port", type=int, default=8866, help="on 127.0.0.1 (default: 8866, or the next free)")
    explore("--no-browser", action="store_true", help="only print the page's address")
    command("compile", "compile every solver now, so that no notebook waits for one")
    return top
