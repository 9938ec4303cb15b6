"""A portfolio's simulation: its speed, how that scales, and whether its stated error holds."""

import csv
import json
import math
import random
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np

import kvalib
from benchmarks.measure import Row, beside, in_new_process, race, show, speedup
from kvalib.model.driver import COMPONENTS
from kvalib.solvers.simulation.integration import Problem
from kvalib.solvers.simulation.plan import plan_for_integral
from tests import independent_paths
from tests.portfolios import portfolio, random_portfolio, swap


def ten_year_swap(paths: int = 20_000, steps_a_year: int = 12) -> Iterator[Row]:
    book, call = portfolio(swap(), collateral_rate=0.03), kvalib.Scenario(closeout="risky")
    result = kvalib.price(book)
    simulate = partial(independent_paths.simulate, book.to_dict(), paths, steps_a_year)
    costs = simulate()
    xva = 2 * costs["fbva"] - sum(costs.values())
    error = 2.58 * xva.std() / math.sqrt(len(xva))  # 99%, as ours is; its error in time is ignored.
    assert abs(xva.mean() - result.xva) < 2 * error
    ours, paper, theirs = race(partial(kvalib.price, book), partial(kvalib.price, call), simulate)
    yield beside("`price`, a ten-year swap", ours, "the paper's call", paper)
    scale = (error / result.error) ** 2
    rival = f"NumPy, monthly, scaled to the {scale * paths:,.0f} antithetic paths of equal error"
    yield speedup("The same", ours, rival, theirs * scale)


def _medians(*families: list[kvalib.Portfolio]) -> list[float]:
    """Of each family's times, since a portfolio's own offsets decide how many dates it needs."""
    laps = [
        race(*(partial(kvalib.price, book) for book in books), rounds=1, warm=True)
        for books in zip(*families, strict=True)
    ]
    return np.median(laps, axis=0).tolist()


def portfolio_scaling(seeds: int = 9) -> Iterator[Row]:
    def family(**sizes: int) -> list[kvalib.Portfolio]:
        return [random_portfolio(n, **sizes, collateral_model="fraction") for n in range(seeds)]

    kvalib.price(portfolio(swap()))  # Compiles, if need be.
    few, many = _medians(*(family(swaps=count, underlyings=0) for count in (50, 500)))
    yield beside(f"500 swaps on their own dates, median of {seeds} books", many, "50", few)
    few, many = _medians(*(family(swaps=0, underlyings=n, contracts=2 * n) for n in (3, 30)))
    yield beside("30 underlyings with two trades each", many, "3", few)


def largest_portfolio() -> Iterator[Row]:
    largest = random_portfolio(0, 5000, 200, 5000, collateral_model="fraction")
    (duration,) = race(partial(kvalib.price, largest), rounds=1, warm=True)
    yield Row("The limit: 10,000 trades, half of them swaps, on 200 underlyings", show(duration))


def portfolio_allocation() -> Iterator[Row]:
    margin = {"collateral_model": "csa", "initial_margin_confidence": 0.99}
    for count in (2, 20, 200, 1000):
        ratios = []
        for terms in ({"collateral_model": "fraction"}, margin):
            book = random_portfolio(1, count // 2, min(count // 2, 30), count // 2, **terms)
            works = partial(kvalib.allocate, book), partial(kvalib.price, book)
            with kvalib.silence_notices():
                shared, priced = race(*works, rounds=1, warm=count > 2)
            ratios.append(f"{shared / priced:.1f}×")
        work = f"`allocate`, {count:,} trades: unsecured, and with initial margin"
        yield Row(work, show(shared), f"`price`: {show(priced)}", " and ".join(ratios))


def coverage(count: int = 200) -> Iterator[Row]:
    """The truth is the same integral on at least 30 times the dates, with other random numbers."""
    covered, worst, misses = 0, 0, []
    for seed in range(1000, 1000 + count):  # None of them shaped the error estimate.
        result = kvalib.price(book := random_portfolio(seed))
        problem, dates = Problem.of(book), int(result.mesh.split()[0].replace(",", ""))
        plan = plan_for_integral(*problem[1:], problem.deltas(), 2 * dates + 1, book.horizon)
        truth = problem.integrals(plan).mean(axis=0)
        found = [getattr(result, name) for name in ("xva", *COMPONENTS)][: len(truth)]
        miss = np.abs(found - truth)
        covered, worst = covered + (miss[0] <= result.error), worst + (miss.max() <= result.error)
        misses.append(miss.max() / result.gross)
    yield Row(
        f"`error` on {count} random portfolios",
        f"covers the XVA's on {covered}, and every component's on {worst}",
        "30 times the dates",
        f"median miss {np.median(misses):.1e} of the gross, worst {max(misses):.1e}",
    )


def write_mixed_book(folder: Path, parties: int, size: int) -> None:
    """Half are swaps, all on their own dates. A third of the counterparties post margin."""
    draw, today = random.Random(0), date(2026, 12, 18)
    names = [f"U{n}" for n in range(20)]
    market = {
        "valuation_date": str(today),
        "zero_rates": {"1y": "2%", "3y": "2.5%", "10y": "3%"},
        "funding_spread": "80bp",
        "hurdle_rate": "12%",
        "rate_volatility": "85bp",
        "correlations": 0.5,
        "underlyings": {u: {"spot": 100, "volatility": 0.2 + n / 100} for n, u in enumerate(names)},
        "counterparties": {
            f"C{n}": {"cds_spread": {"1y": (s := draw.uniform(0.003, 0.03)), "5y": 1.3 * s}}
            | ({"collateral_model": "csa", "threshold": 100_000} if n % 3 == 0 else {})
            for n in range(parties)
        },
    }
    (folder / "market.json").write_text(json.dumps(market))
    header = ["Trade ID", "Counterparty", "Type", "Side", "Maturity", "Symbol", "Strike", "Qty"]
    with (folder / "positions.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow([*header, "Notional", "Fixed Rate", "Start Date"])
        for n in range(parties * size):
            is_swap = n // parties % 2
            end = today + timedelta(draw.randint(30, 7300 if is_swap else 1800))
            if is_swap:
                terms = ["Swap", draw.choice(["Pay", "Receive"]), end, "", "", ""]
                terms += [draw.randint(1, 50) * 100_000, f"{draw.uniform(2, 4):.2f}%"]
                terms += [today - timedelta(draw.randint(0, 1000))]
            else:
                terms = [draw.choice(["Call", "Put", "Forward"]), draw.choice(["Buy", "Sell"]), end]
                terms += [draw.choice(names), draw.randint(70, 130), draw.randint(1, 50) * 100]
                terms += ["", "", ""]
            table.writerow([n, f"C{n % parties}", *terms])


def mixed_book(parties: int = 500, size: int = 20) -> Iterator[Row]:
    kvalib.price(portfolio(swap()))  # Compiles, if need be.
    command = ["price", "positions.csv", "--market", "market.json", "--json"]
    with tempfile.TemporaryDirectory() as scratch:
        write_mixed_book(Path(scratch), parties, size)
        code = f"from kvalib.cli import main; assert main({command}) == 0"
        duration, peak = in_new_process(code, cwd=scratch)
    work = f"`kvalib price`, {parties * size:,} mixed positions of {parties} counterparties"
    yield Row(work, f"{show(duration)}, {peak:.0f} MB")


BENCHMARKS = [
    ten_year_swap,
    portfolio_scaling,
    largest_portfolio,
    portfolio_allocation,
    mixed_book,
    coverage,
]
