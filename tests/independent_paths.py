"""A portfolio's adjustments by plain paths under the bank account's measure.

It shares no code with kvalib. Rates are flat, and every date of a trade must be a whole number of
steps from today. The market is stepped in halves, and costs are taken in the middle of each step.
"""

import numpy as np
from scipy.special import ndtr, ndtri

CLASSES = {"single name": (0.32, 1.2, 0.5), "index": (0.2, 0.75, 0.8), "fx": (0.04, 0.15, None)}
NAMES = ("cva", "fbva", "fcva", "cra", "kva", "mva")


def simulate(p, paths, steps_a_year, seed=0):
    """`p` is a portfolio as plain data. Gives each component on each antithetic pair of paths."""
    r, a, eta, half = p["rate"], p["mean_reversion"], p["rate_volatility"], 0.5 / steps_a_year
    names, rng = list(p["underlyings"]), np.random.default_rng(seed)
    stocks, factors = [p["underlyings"][name] for name in names], ["rates", *names]
    rho = np.eye(len(factors))
    for first, row in (p["correlations"] or {}).items():
        for second, value in row.items():
            i, j = factors.index(first), factors.index(second)
            rho[i, j] = rho[j, i] = value
    vols, root = np.array([eta, *(s["volatility"] for s in stocks)]), np.linalg.cholesky(rho)

    def b(t):
        return (1 - np.exp(-a * t)) / a

    def v(t):
        return (eta / a) ** 2 * (t - b(t) - a * b(t) ** 2 / 2)

    def bond(t, end, x):
        return np.exp(-r * (end - t) - b(end - t) * x + (v(end - t) - v(end) + v(t)) / 2)

    x, area, noise = np.zeros(paths), np.zeros(paths), np.zeros((len(factors), paths))
    history, totals = {0: (x, np.ones(paths))}, np.zeros((len(NAMES), paths))

    def swap(trade, t, x, account):
        end, start, rate = trade["maturity"], trade["start"], trade["fixed_rate"]
        fixed, floating = (
            np.append(np.arange(end, start + 1e-9, -period), start)
            for period in (trade["period"], trade["floating_period"] or trade["period"])
        )
        value = -bond(t, end, x)
        for dates, coupon in (fixed, -rate), (floating, trade["spread"]):
            for paid, began in zip(dates, dates[1:] if coupon else (), strict=False):
                value += coupon * (paid - began) * bond(t, paid, x) if paid > t else 0
        if t < start:
            return value + bond(t, start, x)
        s, e, fixing = floating[floating < t].max(), floating[floating > t].min(), trade["fixing"]
        if trade["index"] == "term":
            owed = 1 + fixing * (e - s) if s < 0 else 1 / bond(s, e, history[round(s / half)][0])
            return value + owed * bond(t, e, x)
        return value + account * (1 - fixing * s if s < 0 else 1 / history[round(s / half)][1])

    def contract(trade, t, x, spots):
        k, life, strike = names.index(trade["underlying"]), trade["maturity"] - t, trade["strike"]
        discount = bond(t, trade["maturity"], x)
        forward = spots[k] * np.exp(-stocks[k]["dividend_yield"] * life) / discount
        if trade["kind"] == "forward":
            return discount * (forward - strike)
        sigma, side = vols[k + 1], 1 if trade["kind"] == "call" else -1
        w = np.sqrt(
            sigma**2 * life + v(life) + 2 * rho[0, k + 1] * sigma * eta * (life - b(life)) / a
        )
        d = np.log(forward / strike) / w + w / 2
        return side * discount * (forward * ndtr(side * d) - strike * ndtr(side * (d - w)))

    def worth(live, t, x, account, spots):
        return sum(
            each["quantity"]
            * (swap(each, t, x, account) if each["kind"] == "swap" else contract(each, t, x, spots))
            for each in live
        )

    def addon(live, t, spots, factor):
        buckets, notionals = np.zeros(3), np.zeros((len(names), paths))
        for trade in live:
            life = trade["maturity"] - t
            size = trade["quantity"] * (factor or np.sqrt(np.clip(life, 0.04, 1)))
            if trade["kind"] == "swap":
                duration = (
                    np.exp(-0.05 * max(trade["start"] - t, 0)) - np.exp(-0.05 * life)
                ) / 0.05
                buckets[np.digitize(life, [1, 5])] += size * max(duration, 0.04)
                continue
            k = names.index(trade["underlying"])
            w = CLASSES[stocks[k]["asset_class"]][1] * np.sqrt(life)
            up = ndtr(np.log(spots[k] / trade["strike"]) / w + w / 2)
            notionals[k] += (
                size * spots[k] * {"call": up, "put": up - 1, "forward": 1}[trade["kind"]]
            )
        d1, d2, d3 = buckets
        total = 0.005 * np.sqrt(buckets @ buckets + 1.4 * (d1 * d2 + d2 * d3) + 0.6 * d1 * d3)
        common = own = 0
        for stock, notional in zip(stocks, notionals, strict=True):
            weight, _, c = CLASSES[stock["asset_class"]]
            if c is None:
                total = total + weight * abs(notional)
            else:
                common, own = (
                    common + c * weight * notional,
                    own + (1 - c * c) * (weight * notional) ** 2,
                )
        return total + np.sqrt(common**2 + own)

    def ead(uncovered, add_on, floor):
        multiplier = 0.05 + 0.95 * np.exp(np.minimum(uncovered, 0) / (1.9 * add_on + 1e-100))
        return p["alpha"] * (np.maximum(uncovered, floor).clip(0) + multiplier * add_on)

    funding, intensity = p["bank_intensity"] * (1 - p["bank_recovery"]), p["counterparty_intensity"]
    for step in range(1, round(max(each["maturity"] for each in p["trades"]) / half)):
        t, normals = step * half, rng.standard_normal((len(factors), paths // 2))
        moves = root @ np.hstack([normals, -normals]) * np.sqrt(half)
        x, before = x * np.exp(-a * half) + eta * np.exp(-a * half / 2) * moves[0], x
        area, noise = area + (x + before) * half / 2, noise + moves
        account = np.exp(r * t + v(t) / 2 + area)
        if step % 2 == 0:
            history[step] = x, account
            continue
        spots = [
            s["spot"] * account * np.exp(vol * w - (s["dividend_yield"] + vol**2 / 2) * t)
            for s, vol, w in zip(stocks, vols[1:], noise[1:], strict=True)
        ]
        live = [trade for trade in p["trades"] if trade["maturity"] > t]
        mark, add_on = worth(live, t, x, account, spots), addon(live, t, spots, None)
        if p.get("collateral_model") == "csa":
            g = [eta * (worth(live, t, x + 1e-7, account, spots) - mark) / 1e-7]
            for k in range(len(names)):
                moved = [s * (1 + 1e-7 * (j == k)) for j, s in enumerate(spots)]
                g.append(vols[k + 1] * (worth(live, t, x, account, moved) - mark) / 1e-7)
            shares = np.array([False, *(s["asset_class"] != "fx" for s in stocks)])[:, None]
            move, *parts = (
                np.sqrt(np.einsum("ip,ij,jp->p", h, rho, h) * 10 / 250)
                for h in (np.array(g), g * shares, g * ~shares)
            )
            margin = ndtri(p["initial_margin_confidence"] or 0.5) * sum(parts)
            held = mark - mark.clip(-p["threshold"], p["threshold"])
            bare, margined = mark - held - margin, addon(live, t, spots, 0.3)
            z = bare / (move + 1e-100)
            exposure = bare * ndtr(z) + move * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
            at_default = np.minimum(
                ead(bare, add_on, 0), ead(bare, margined, p["threshold"] - margin)
            )
            assets = p["alpha"] * ((mark - held).clip(0) + margined) + margin
        else:
            held, margin = p["collateral_fraction"] * mark, 0 * mark
            exposure, at_default = (mark - held).clip(0), ead(mark - held, add_on, 0)
            assets = p["alpha"] * (mark.clip(0) + add_on)
        sizes = [
            abs(e["quantity"]) * p["underlyings"].get(e.get("underlying"), {"spot": 1})["spot"]
            for e in live
        ]
        life = max(np.average([each["maturity"] - t for each in live], weights=sizes), 1)
        per_ead = (
            p["risk_weight"]
            + 12.5 * 0.65 / p["alpha"] * p["cva_risk_weight"] * (1 - np.exp(-0.05 * life)) / 0.05
        )
        capital = np.maximum(
            p["capital_ratio"] * per_ead * at_default, p["leverage_ratio"] * assets
        )
        costs = [
            intensity * (1 - p["counterparty_recovery"]) * exposure,
            funding * (held - mark).clip(0),
            funding * (mark - held).clip(0),
            (p["collateral_rate"] - r) * held,
            (p["hurdle_rate"] - p["capital_funding"] * (r + funding)) * capital,
            funding * margin,
        ]
        totals += np.array(costs) * 2 * half * np.exp(-(funding + intensity) * t) / account
    return dict(zip(NAMES, totals.reshape(len(NAMES), 2, -1).mean(axis=1), strict=True))
