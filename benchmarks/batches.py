"""The commands on an analyst's files: a batch of reports, and a long table of prices."""

import csv
import json
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import kvalib
from benchmarks.measure import Row, in_new_process, seconds, show, speedup
from kvalib.reports.running.notebooks import REPORT

# What an analyst would write without `kvalib report`. It is one process, so it imports only once.
PLAIN_LOOP = """
import json, pathlib, papermill, nbconvert
for row in json.loads(pathlib.Path("book.json").read_text()):
    notebook = papermill.execute_notebook({report!r}, row["name"] + ".ipynb", row)
    page, _ = nbconvert.HTMLExporter(exclude_input=True).from_notebook_node(notebook)
    pathlib.Path(row["name"] + ".html").write_text(page, encoding="utf-8")
"""


def write_book(folder: Path, count: int) -> list[dict]:
    """A seeded book of everyday options, as book.csv and book.json."""
    draw = random.Random(0)
    rows = [
        {
            "name": f"trade-{number}",
            "kind": draw.choice(["call", "put"]),
            "strike": draw.randint(80, 120),
            "maturity": draw.choice([0.25, 0.5, 1, 2, 5]),
            "quantity": draw.choice([-1000, 1000, 5000]),
            "spot": 100,
            "volatility": draw.randint(15, 45) / 100,
            "closeout": draw.choice(["riskfree", "risky"]),
        }
        for number in range(count)
    ]
    with (folder / "book.csv").open("w", newline="") as file:
        table = csv.DictWriter(file, rows[0])
        table.writeheader()
        table.writerows(rows)
    (folder / "book.json").write_text(json.dumps(rows))
    return rows


def reports(count: int = 10) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rows = write_book(folder, count)

        def timed(*arguments: str) -> float:
            options = {"cwd": folder, "check": True, "capture_output": True}
            return seconds(lambda: subprocess.run([sys.executable, *arguments], **options))

        timed("-m", "kvalib", "report", "--out", "warm")  # So that neither side compiles.
        command = ("-m", "kvalib", "report", "book.csv", "--out", "out")
        ours, again = timed(*command), timed(*command)
        theirs = timed("-c", PLAIN_LOOP.format(report=str(REPORT)))
        for name in (f"{row['name']}.html" for row in rows):
            pages = [(side / name).read_text(encoding="utf-8") for side in (folder / "out", folder)]
            mine, other = (page.partition("<dd>")[2].partition("</dl>")[0] for page in pages)
            assert mine and mine == other, "both sides show the same headline figures"
    yield speedup(f"{count} reports", ours, "a loop of papermill and nbconvert", theirs)
    yield Row("The same again, with nothing changed", show(again))


def long_table(small: int = 1000, large: int = 10_000) -> Iterator[Row]:
    code = "from kvalib.cli.commands import main; assert main(['price', 'book.csv', '--json']) == 0"
    kvalib.price(kvalib.Scenario())  # Compiles, if need be.
    runs = []
    for count in (1, small, large):
        with tempfile.TemporaryDirectory() as scratch:
            write_book(Path(scratch), count)
            runs.append(in_new_process(code, cwd=scratch))
    (start, _), (short, _), (long, peak) = runs
    # Less the start-up, which would otherwise hide a cost that grows faster than the rows.
    few, many = (short - start) / small, (long - start) / large
    yield Row(
        f"`kvalib price`, {large:,} rows",
        f"{show(long)}, {show(many)} a row",
        f"{small:,} rows: {show(short)}, {show(few)} a row",
        f"{many / few:.2f}× a row",
    )
    yield Row(f"Peak memory for {large:,} rows", f"{peak:.0f} MB")


BENCHMARKS = [reports, long_table]
