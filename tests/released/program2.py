"""A program written against release f374e52, which uses what that release added. Never edit it.

Run by that release, it wrote `numbers.json` and `files/` in tests/data/released2, from `book/`.
Two leverage rules were corrected later, so the leverage ratio is zero wherever they would apply.
"""

import contextlib
import io
import json
import sys
from pathlib import Path

import pandas as pd

import kvalib
from kvalib.cli import main
from kvalib.inputs.reader import read_cases
from kvalib.reports.batch import write_reports

STORED = Path(__file__).parents[1] / "data" / "released2"
POSITIONS, MARKET = STORED / "book" / "positions.csv", STORED / "book" / "market.yaml"
RESULT = "riskfree_value value xva cva fbva fcva cra kva mva extra gross delta gamma"
LEGS = [
    {"kind": "forward", "strike": 95, "maturity": 2, "quantity": 3},
    {"kind": "put", "strike": 90, "maturity": 1, "quantity": -2},
]
TWO_WAY = kvalib.Scenario(
    trades=LEGS,
    spot=100,
    volatility=0.25,
    rate={1: 0.02, 3: 0.035},
    collateral_rate=0.015,
    counterparty_intensity=0.03,
    collateral_model="csa",
    threshold=12,
    bank_threshold=5,
    margin_period_days=15,
)
MARGINED = TWO_WAY.replace(
    initial_margin_confidence=0.975, initial_margin_rate=0.005, leverage_ratio=0
)
ONE_WAY = TWO_WAY.replace(threshold=float("inf"), capital_rules="none", closeout="risky")


def table(frame, columns):
    """By position, as new columns must come last."""
    return {"index": list(map(str, frame.index))} | {
        name: frame[name].tolist() for name in frame.columns[:columns]
    }


def figures(result):
    return [getattr(result, name) for name in RESULT.split()]


def buffer(state):
    held = 0.02 * state.capital + 0.001 * (state.ead + state.exposure - state.collateral)
    return held * (state.time >= 0.7) + 0.01 * (state.adjustment + state.mark - state.value)


def agreements():
    found = {
        f"margined by {method}": figures(kvalib.price(MARGINED, method))
        for method in ("ldg", "picard", "expectation")
    }
    return found | {
        "two-way": figures(kvalib.price(TWO_WAY)),
        "one-way": figures(kvalib.price(ONE_WAY)),
        "extra_cost": figures(kvalib.price(TWO_WAY, extra_cost=buffer, extra_jumps=[0.7])),
        "sensitivities": table(kvalib.sensitivities(TWO_WAY, 1e-4), 8),
        "exposure_profile": table(kvalib.exposure_profile(TWO_WAY, [0.5, 1.5], quantile=0.99), 14),
        "allocate": table(kvalib.allocate(MARGINED), 7),
        "incremental": table(kvalib.incremental(TWO_WAY, {"strike": 110, "maturity": 1}), 8),
    }


def books():
    priced = kvalib.price_book(POSITIONS, MARKET, ignore=["Mood"], tolerance=1e-4, progress=False)
    positions = pd.DataFrame(
        [{"Client": "Mill", "Ticker": "WHEAT", "Type": "C", "Strike": "110%", "Expiry": "18m"}]
    ).assign(Qty=-400)
    market = {"spot": 210, "volatility": "28%", "rate": "3%", "hurdle_rate": 0.1}
    market |= {"funding_spread": "60bp", "cds_spread": {"1y": "90bp", "5y": "150bp"}}
    (case,) = kvalib.read_book(positions, market, {"recovery": "25%"})
    name, scenario, _ = case
    return {
        "price_book": table(priced, 12),
        "assumed": {name: sorted(inputs) for name, inputs in priced.attrs["assumed"].items()},
        "from a DataFrame": [name, case.details.underlying, *figures(kvalib.price(scenario))],
    }


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([str(each) for each in arguments]) == 0
    return printed.getvalue()


def priced_book(*more):
    return command("price", POSITIONS, "--market", MARKET, "--ignore", "Mood", "--json", *more)


def commands():
    rows = json.loads(priced_book("--set", "hurdle_rate=13%", "--method", "picard"))
    return {
        "command": [[*list(row)[:19], row["xva"], row["mva"]] for row in rows],
        "details": [[row["details"][key] for key in ("currency", "trade_ids")] for row in rows],
    }


def content(path):
    """All that a stored file says."""
    market = path.with_name("market.yaml") if path.name == "positions.csv" else None
    return [
        {"name": case.name, "scenario": case.scenario.to_dict(), "details": list(case.details[:6])}
        for case in read_cases(path, market=market, ignore=["Mood"] * (path == POSITIONS))
    ]


def numbers():
    return json.loads(json.dumps(agreements() | books() | commands(), default=float))


def store_files():
    from kvalib.notebooks.support.explorer_terms import START, file_content, terms_of

    files = STORED / "files"
    (files / "priced.json").write_text(priced_book())
    for name, terms in (("explorer_start", START), ("explorer_one_way", terms_of(ONE_WAY))):
        (files / f"{name}.json").write_text(json.dumps(file_content(terms), indent=2) + "\n")
    cases = kvalib.read_book(POSITIONS, MARKET, ignore=["Mood"])[:2]
    write_reports(cases, STORED / "folder", notebook=STORED.parent / "released" / "tiny.ipynb")
    paths = [POSITIONS, *sorted(set(files.iterdir()) - {files / "market.yaml"})]
    return {path.relative_to(STORED).as_posix(): content(path) for path in paths}


if __name__ == "__main__":
    assert "--as-the-release" in sys.argv, "this replaces the stored numbers"
    for name, found in (("numbers", numbers()), ("contents", store_files())):
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items())
        (STORED / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
