"""The model written again from its equations, and solved by finite differences.

It shares no formula and no solver with kvalib, and reads only a Scenario's fields.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dgtsv
from scipy.special import ndtr, ndtri


def pieces(curve):
    if not isinstance(curve, tuple):
        return [(0, np.inf, curve)]
    dates = [0, *(until for until, _ in curve[:-1]), np.inf]
    return [(*span, level) for span, (_, level) in zip(pairwise(dates), curve, strict=True)]


def at(curve, t):
    return next(level for _, end, level in pieces(curve) if t <= end)


def integral(curve, a, b):
    return sum(level * max(min(end, b) - max(start, a), 0) for start, end, level in pieces(curve))


def repo(s):
    return s.rate if s.repo_rate is None else s.repo_rate


def carry(s, a, b):
    return integral(repo(s), a, b) - integral(s.dividend_yield, a, b)


def riskfree(s, book, t, spot):
    value = 0
    for trade in book:
        w, deviation = 1 if trade.kind == "call" else -1, s.volatility * np.sqrt(trade.maturity - t)
        forward = spot * np.exp(carry(s, t, trade.maturity))
        d = np.log(forward / trade.strike) / deviation + deviation / 2
        black = w * (forward * ndtr(w * d) - trade.strike * ndtr(w * (d - deviation)))
        black = forward - trade.strike if trade.kind == "forward" else black
        value = value + trade.quantity * np.exp(-integral(s.rate, t, trade.maturity)) * black
    return value


def collateral_of_mark(s, book, t, spot):
    """Variation margin, initial margin and exposure, as a function of the mark-to-market."""
    if s.collateral_model == "fraction":
        return lambda m: (
            s.collateral_fraction * m,
            0,
            np.maximum((1 - s.collateral_fraction) * m, 0),
        )
    up, down = (riskfree(s, book, t, spot * np.exp(bump)) for bump in (1e-6, -1e-6))
    daily = s.volatility * np.abs(up - down) / 2e-6 / np.sqrt(250) + 1e-200
    initial = ndtri(s.initial_margin_confidence or 0.5) * daily * np.sqrt(10)
    move = daily * np.sqrt(s.margin_period_days or 10)
    ours = s.threshold if s.bank_threshold is None else s.bank_threshold

    def collateral(mark):
        uncalled = np.clip(mark, -ours, s.threshold)
        z = np.clip((uncalled - initial) / move, -40, 40)
        exposure = (uncalled - initial) * ndtr(z) + move * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        return mark - uncalled, initial, exposure

    return collateral


def capital_of_mark(s, book, t, spot, collateral=None):
    """k as a function of the mark-to-market."""
    basel, printed = s.capital_rules == "basel", s.capital_rules == "printed"
    if s.capital_rules == "none":
        return lambda mark: 0.0
    scaled = unscaled = 0
    for trade in book:
        life, w, shift = trade.maturity - t, 1 if trade.kind == "call" else -1, 0 if basel else 0.01
        upper = s.volatility if printed and w < 0 else s.supervisory_volatility
        d = np.log((spot + shift) / (trade.strike + shift)) + upper**2 * life / 2
        notional = trade.quantity * spot * w * ndtr(w * d / s.supervisory_volatility / life**0.5)
        notional = trade.quantity * spot if trade.kind == "forward" else notional
        unscaled = unscaled + notional
        scaled = scaled + notional * min(max(life, 0.04) if basel else life + 10 / 360, 1) ** 0.5
    life = np.average([x.maturity - t for x in book], weights=[abs(x.quantity) for x in book])
    m = max(life, 1) if basel else min(life, 1) if printed else 1
    weight = s.risk_weight * (1 if basel else 12.5)
    weight += 12.5 * 0.65 / s.alpha * s.cva_risk_weight * (1 - np.exp(-0.05 * m)) / 0.05

    def ead(net, addon, threshold):
        with np.errstate(all="ignore"):
            growth = np.exp(np.where(addon == 0, 0, net / (1.9 * addon)))
        multiplier = np.minimum(1, 0.05 + (0.095 if printed else 0.95) * growth)
        exposure = s.alpha * (np.maximum(net, np.maximum(threshold, 0)) + multiplier * addon)
        return exposure if printed else np.maximum(exposure, 0)

    csa = s.collateral_model == "csa"
    collateral = collateral or collateral_of_mark(s, book, t, spot)
    days = 0 if csa and s.threshold == np.inf else s.margin_period_days or 10 * csa

    def capital(mark):
        variation, initial, _ = collateral(mark)
        net = mark - variation - initial
        addon = s.supervisory_factor * (abs(scaled) if basel else scaled)
        exposure = ead(net, addon, 0)
        if days:
            addon = s.supervisory_factor * 1.5 * (days / 250) ** 0.5 * abs(unscaled)
            exposure = np.minimum(exposure, ead(net, addon, s.threshold - initial))
        claim = np.maximum(mark - csa * variation, 0)
        leverage = s.leverage_ratio * ((s.alpha if basel else 1) * (claim + addon) + initial)
        return np.maximum(s.capital_ratio * weight * exposure, leverage)

    return capital


def right_hand_sides(s, book, t, spot, extra):
    """The paper's PDEs for U, as a function of the pair (U without capital, U)."""
    value, margins = riskfree(s, book, t, spot), collateral_of_mark(s, book, t, spot)
    capital = capital_of_mark(s, book, t, spot, margins)
    r, default, hurdle = at(s.rate, t), at(s.counterparty_intensity, t), at(s.hurdle_rate, t)
    funding = r + at(s.bank_intensity, t) * (1 - s.bank_recovery)
    on_margin = r if s.initial_margin_rate is None else at(s.initial_margin_rate, t)
    # At the risk-free close-out the mark does not depend on U, so once is enough.
    fixed = s.closeout == "riskfree" and (*margins(value), capital(value))

    def sides(u):
        collateral, initial, exposure, k = fixed or (*margins(value + u), capital(value + u[1]))
        result = (funding + default * (s.closeout == "riskfree")) * u
        result += (funding - r) * (value - collateral) + (at(s.collateral_rate, t) - r) * collateral
        result += default * (1 - s.counterparty_recovery) * exposure
        result += (funding - on_margin) * initial
        if s.kva_model == "retained":
            result[1] += (hurdle - funding) * (k + u[1] - u[0])
        else:
            result[1] += (hurdle - s.capital_funding * funding) * k
        return result + extra(t, spot, value, u[1])

    return sides


def time_steps(s, per_life):
    curves = [value for name, value in s if isinstance(value, tuple) and name != "trades"]
    ends = {until for curve in curves for until, _ in curve if until < s.horizon}
    ends = sorted({0, *ends, *(trade.maturity for trade in s.book)})
    bunched = 1 - np.sin(np.linspace(np.pi / 2, 0, per_life + 1)[1:]) ** 4  # At both ends.
    return np.concatenate([[0], *(a + (b - a) * bunched for a, b in pairwise(ends))])


def finite_differences(s, size, extra):
    """Crank-Nicolson and Numerov, in a frame with no convection; for a lone call, in units of S."""
    book, variance = s.book, s.volatility**2
    power = float(len(book) == 1 and book[0].kind == "call")
    reach = 7 * np.sqrt(variance * s.horizon) + (len(book) > 1) * variance * s.horizon
    y, h = np.linspace(-reach, reach, 8 * size + 1, retstep=True)
    w = np.zeros((2, len(y)))

    def stencil(v, side):
        padded = np.concatenate([v[:, :1], v, v[:, -1:]], axis=1)
        return (1 - 2 * side) * v + side * (padded[:, 2:] + padded[:, :-2])

    for early, late in reversed(list(pairwise(time_steps(s, size)))):
        t, step = (early + late) / 2, late - early
        relative = np.exp(y + carry(s, 0, t) + (power - 0.5) * variance * t)
        unit, growth = relative**power, power * (at(repo(s), t) - at(s.dividend_yield, t))
        sides = right_hand_sides(
            s, [x for x in book if x.maturity > t], t, s.spot * relative, extra
        )
        ratio = variance * step / (4 * h * h)
        beside, diagonal = np.full(len(y) - 1, 1 / 12 - ratio), np.full(len(y), 10 / 12 + 2 * ratio)
        diagonal[[0, -1]] += 1 / 12 - ratio
        new, explicit = w, stencil(w, 1 / 12 + ratio)
        for _ in range(2):  # Predict, then correct, the value in the middle of the step.
            middle = (w + new) / 2
            source = growth * middle - sides(middle * unit) / unit
            known = explicit + step * stencil(source, 1 / 12)
            new = dgtsv(beside, diagonal, beside, known.T)[3].T
        w = new
    return w[1, 4 * size]


def independent_xva(scenario, size=240, extra=lambda *_: 0):
    """The XVA, extrapolated from two grids, and its uncertainty: the size of that correction."""
    coarse, fine = (finite_differences(scenario, n, extra) for n in (size // 2, size))
    return fine + (fine - coarse) / 3, abs(fine - coarse) / 3
