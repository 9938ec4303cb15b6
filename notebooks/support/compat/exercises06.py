"""Lesson 06's exercises, with the one that is now Appendix C's."""

from kvalib.notebooks.support.appendices.price_solver import greeks  # noqa: F401
from kvalib.notebooks.support.lesson06_convergence.exercises import *  # noqa: F403
