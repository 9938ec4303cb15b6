"""Portfolios for the tests and the benchmarks: a plain market, and seeded random books."""

import numpy as np

from kvalib import Portfolio

MARKET = {
    "rate": 0.03,
    "rate_volatility": 0.01,
    "counterparty_intensity": 0.03,
    "bank_intensity": 0.0125,
    "hurdle_rate": 0.12,
}
AGREEMENTS = (
    {},
    {"collateral_fraction": 0.6, "collateral_rate": 0.04},
    {"collateral_model": "csa", "threshold": 3.0},
    {"collateral_model": "csa", "initial_margin_confidence": 0.99},
    {"collateral_model": "csa", "threshold": "unlimited", "bank_threshold": 0.0},
)


def swap(quantity=100.0, fixed_rate=0.03, maturity=10.0, **more):
    return dict(kind="swap", quantity=quantity, fixed_rate=fixed_rate, maturity=maturity, **more)


def contract(kind, underlying, quantity, strike, maturity):
    terms = {"quantity": quantity, "strike": strike, "maturity": maturity}
    return {"kind": kind, "underlying": underlying, **terms}


def portfolio(*trades, **fields):
    return Portfolio(trades=trades, **MARKET | fields)


def random_swap(rng):
    start = rng.choice([0.0, rng.uniform(-3, 0), rng.uniform(0, 2)])
    return swap(
        rng.choice([-1, 1]) * rng.uniform(20, 200),
        rng.uniform(0.015, 0.045),
        max(start, 0) + rng.uniform(0.5, 20),
        start=start,
        period=rng.choice([0.5, 1.0]),
        floating_period=rng.choice([0.25, 0.5, 1.0]),
        index=rng.choice(["overnight", "term"]),
    )


def random_portfolio(seed, swaps=None, underlyings=None, contracts=None, **fields):
    """What is not given is drawn: a few swaps, a few underlyings, and an agreement."""
    rng = np.random.default_rng(seed)
    count = rng.integers(0, 5) if underlyings is None else underlyings
    swaps = rng.integers(not count, 6) if swaps is None else swaps
    market = {}
    for name in (f"U{n}" for n in range(count)):
        asset_class = rng.choice(["single name", "index", "fx"])
        market[name] = {
            "spot": rng.uniform(1, 200),
            "volatility": rng.uniform(0.05, 0.15 if asset_class == "fx" else 0.6),
            "dividend_yield": rng.uniform(0, 0.05),
            "asset_class": asset_class,
        }
    trades, names = [random_swap(rng) for _ in range(swaps)], list(market)
    for n in range(count + rng.integers(0, 2 * count + 1) if contracts is None else contracts):
        spot = market[names[n % count]]["spot"]
        size = rng.choice([-1, 1]) * rng.uniform(5, 50) / spot
        terms = size, spot * rng.uniform(0.7, 1.3), rng.uniform(0.1, 8)
        trades.append(contract(rng.choice(["call", "put", "forward"]), names[n % count], *terms))
    loadings = rng.standard_normal((count + 1, 4))
    loadings *= 0.9 / np.linalg.norm(loadings, axis=1, keepdims=True)
    table, factors = loadings @ loadings.T, ["rates", *names]
    drawn = {
        "underlyings": market,
        "correlations": {
            a: dict(zip(factors[:i], table[i], strict=False)) for i, a in enumerate(factors)
        },
        "rate": [(rng.uniform(1, 6), rng.uniform(0, 0.05)), (30, rng.uniform(0.01, 0.05))],
        "rate_volatility": rng.uniform(0.004, 0.015),
        "mean_reversion": rng.choice([0, 0.03, 0.15]),
        "counterparty_intensity": [(2, rng.uniform(0.005, 0.08)), (9, rng.uniform(0.005, 0.08))],
    }
    agreement = (
        AGREEMENTS[rng.integers(len(AGREEMENTS))] if "collateral_model" not in fields else {}
    )
    return portfolio(*trades, **drawn | agreement | fields)
