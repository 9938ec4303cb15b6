"""Lesson 04's figures, with a function that is now shared."""

from kvalib.notebooks.support.lesson04_ldg.figures import *  # noqa: F403
from kvalib.notebooks.support.numpy_driver import drift  # noqa: F401
