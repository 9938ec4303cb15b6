"""Sobol points, drawn as normal numbers a block at a time, in as many dimensions as are needed."""

from functools import cache
from threading import Lock
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvalib.jit import Array, formula

BITS, BLOCK_BITS = 16, 5
POINTS = 2**BLOCK_BITS  # In a block, which is the states of one date.
BLOCKS = 2 ** (BITS - BLOCK_BITS)  # In a run. A further run needs further `shifts`.
SEED = 20240101
# SciPy 1.13 loads its table on first use, and a second thread can read it half loaded.
_ONE_AT_A_TIME = Lock()


class Sequence(NamedTuple):
    """A point's digits are the exclusive or of those of its place in the block and its block's."""

    digits: NDArray[np.uint16]  # By dimension: the first block, then each bit of a block's number.
    normals: Array  # The mean of a normal number in each of 2^16 equally likely stretches.
    shifts: NDArray[np.uint16]  # By run and dimension. They make each run unbiased and independent.


def sobol(dimensions: int, runs: int, seed: int) -> Sequence:
    shifts = np.random.default_rng([SEED, seed]).integers(0, 2**BITS, (runs, dimensions), np.uint16)
    with _ONE_AT_A_TIME:
        return Sequence(_digits(max(2 ** (dimensions - 1).bit_length(), 16)), _normals(), shifts)


@cache
def _digits(dimensions: int) -> NDArray[np.uint16]:
    from scipy.stats import qmc  # Slow to import.

    # Not `bits=16`, with which SciPy leaves the later dimensions unset.
    engine = qmc.Sobol(min(dimensions, qmc.Sobol.MAXDIM), seed=SEED)
    points = list(engine.random(POINTS))
    for bit in range(BLOCK_BITS, BITS):  # In SciPy's order, point 2^(k+1) - 1 has bit k alone.
        engine.fast_forward(2 ** (bit + 1) - 1 - engine.num_generated)
        points.append(engine.random(1)[0])
    digits = (np.array(points) * 2**BITS).astype(np.uint16)
    return np.ascontiguousarray((digits ^ digits[0]).T)


@cache
def _normals() -> Array:
    from scipy.special import ndtri

    density = np.exp(-0.5 * ndtri(np.linspace(0, 1, 2**BITS + 1)) ** 2) / np.sqrt(2 * np.pi)
    return -np.diff(density) * 2**BITS


@formula
def draw(sequence: Sequence, run: int, block: int, first: int, normals: Array) -> None:
    """Fill each row of `normals` with a block of one dimension, from the `first` on."""
    for row in range(len(normals)):
        digits, shift = sequence.digits[first + row], sequence.shifts[run, first + row]
        for bit in range(BITS - BLOCK_BITS):
            shift ^= digits[POINTS + bit] * (block >> bit & 1)
        for i in range(POINTS):
            normals[row, i] = sequence.normals[np.uint16(digits[i] ^ shift)]
