"""Where to look: the dates to sample, and which way to turn and tilt the points at each.

A plan changes only the error, and never what is estimated. Two portfolios that are priced on one
plan share their noise, so that the difference between them is sharp.
"""

from typing import NamedTuple

import numpy as np

from kvalib.jit import Array
from kvalib.model.kernel_inputs import MATURITY, QUANTITY, UNTIL, Model
from kvalib.model.portfolio.marking import BOND, SPOTS, START, UNDERLYING, Book
from kvalib.model.portfolio.values import BEGINS, ENDS, WORTH
from kvalib.solvers.simulation.points import BLOCKS, SEED, Sequence, sobol

REPLICATES = 8
BUNCHING = 0.7  # Dates are even in this power of time, as exposure starts as its square root.
HEAVY = 0.5  # The variance of a log-price beyond which its upper tail gets points of its own.
MOST_STRETCHES = 512
TIME, RUN, BLOCK, STRETCH = range(4)  # Columns of Plan.dates.


class Plan(NamedTuple):
    dates: Array  # A row for each block of points.
    lengths: Array  # The years that each stands for.
    mirrors: Array  # By stretch: the reflection that turns the first dimension to where V changes.
    heavy: Array  # Rows of `shocks`. Half the points are drawn under these numeraires' measures.
    sequence: Sequence


def jump_dates(book: Book, model: Model, end: float, most: int) -> Array:
    """The dates before `end` at which the running cost jumps most, by a rough measure of size."""
    lives, sizes = model.trades[:, MATURITY], np.abs(model.trades[:, QUANTITY])
    swaps, periods = book.trades[:, UNDERLYING] < 0, book.periods
    interest = 0.03 * np.abs(periods[:, WORTH]) * (periods[:, ENDS] - periods[:, BEGINS])
    jumps = [
        (model.rates[:, UNTIL], np.full(len(model.rates), 0.02 * sizes.sum())),
        (lives, np.where(swaps, 0.02, 0.3) * sizes),
        (book.payments[:, ENDS], np.abs(book.payments[:, WORTH]).clip(max=0.05 * sizes.max())),
        (periods[:, ENDS], interest),
        *((lives[swaps] - edge, 0.005 * edge * sizes[swaps]) for edge in (1, 5)),
    ]
    dates, heights = (np.concatenate(column) for column in zip(*jumps, strict=True))
    inside = (dates > 1e-9) & (dates < end - 1e-9)
    _, first, same = np.unique(dates[inside].round(9), return_index=True, return_inverse=True)
    return np.sort(dates[inside][first][np.argsort(-np.bincount(same, heights[inside]))[:most]])


def plan_for_integral(book: Book, model: Model, deltas: Array, strata: int, end: float) -> Plan:
    """Cut time at the largest jumps and into about so many strata, and take two dates in each."""
    jumps = jump_dates(book, model, end, min(strata * 3 // 4, MOST_STRETCHES))
    edges = np.union1d(end * np.linspace(0, 1, 5) ** (1 / BUNCHING), jumps)
    middles = (edges[:-1] + edges[1:]) / 2
    risks, sizes = _risks(book, model, deltas, middles)
    shares = np.diff(edges**BUNCHING) * np.sqrt(sizes + 1e-3 * sizes.max() + 1e-100)
    counts = np.ceil(strata * shares / shares.sum()).astype(int)
    cuts = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), edges**BUNCHING)
    jitter = np.random.default_rng([SEED, strata, 1]).random((REPLICATES, counts.sum(), 1))
    widths = np.diff(cuts)[:, None]
    powers = cuts[:-1, None] + widths * np.concatenate([jitter, 1 - jitter], axis=2)
    times = powers ** (1 / BUNCHING)
    lengths = widths / 2 * times / (BUNCHING * powers)  # dt/du, for u = t^BUNCHING.
    stretches = np.repeat(np.arange(len(counts)), 2 * counts)
    return _plan(book, times.reshape(REPLICATES, -1), lengths, stretches, risks, strata)


def plan_for_dates(book: Book, model: Model, deltas: Array, times: Array, blocks: int) -> Plan:
    """So many blocks at each of these times, and the same points at all, for a smooth profile."""
    stretches, grid = np.arange(len(times))[:, None], np.repeat(times[:, None], blocks, axis=1)
    plan = _plan(book, grid, 0 * grid, stretches, _risks(book, model, deltas, times)[0], 0)
    plan.dates[:, RUN] = 0
    return plan


def _risks(book: Book, model: Model, deltas: Array, times: Array) -> tuple[Array, Array]:
    """Roughly, at each time: V's slope in each factor's noise, and the trades' gross risk."""
    places = book.trades[:, UNDERLYING].astype(int) + 1
    lives = book.trades[:, MATURITY] - times[:, None]
    terms = lives - (book.trades[:, START] - times[:, None]).clip(min=0)
    durations = terms / (1 + (0.02 + book.reversion / 2) * lives.clip(min=0))
    notionals, volatilities = model.trades[:, QUANTITY], np.append(0.01, book.volatilities)[places]
    slopes = np.where(places, deltas * volatilities, notionals * book.rate_volatility * durations)
    sizes = np.abs(notionals) * volatilities * np.where(places, 1, durations + 1)
    return (slopes * (lives >= 0)) @ book.root[places], (sizes * (lives >= 0)).sum(axis=1)


def _plan(
    book: Book, times: Array, lengths: Array, stretches: np.ndarray, risks: Array, seed: int
) -> Plan:
    """`times` has a row for each replicate."""
    place, runs_each = np.arange(times.shape[1]), -(-times.shape[1] // BLOCKS)
    runs = runs_each * np.arange(len(times))[:, None] + place // BLOCKS
    dates = np.stack(np.broadcast_arrays(times, runs, place % BLOCKS, stretches), axis=2)
    mirrors = risks.copy()
    mirrors[:, 0] += np.copysign(np.linalg.norm(risks, axis=1) + 1e-100, risks[:, 0])
    mirrors /= np.linalg.norm(mirrors, axis=1, keepdims=True)
    places, lives = book.trades[:, UNDERLYING], book.trades[:, MATURITY]
    spread = book.volatilities[places[places >= 0].astype(int)] ** 2 * lives[places >= 0]
    reach = lives.max() / (1 + book.reversion * lives.max() / 2)
    of_rates = (book.rate_volatility * reach) ** 2 * lives.max() / 3  # About that of I.
    heavy = [*np.unique(SPOTS + places[places >= 0][spread + of_rates > HEAVY])]
    heavy += [BOND] * bool(of_rates / 2 > HEAVY)
    dimensions = len(book.root) + 3 + 2 * int((places < 0).sum())  # Two for each swap's last reset.
    sequence = sobol(dimensions, len(times) * runs_each, seed)
    return Plan(dates.reshape(-1, 4), lengths.ravel(), mirrors, np.array(heavy, float), sequence)
