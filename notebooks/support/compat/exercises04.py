"""Lesson 04's exercises, with its first one as it used to be set."""

from kvalib.notebooks.support.lesson04_ldg.exercises import *  # noqa: F403
from kvalib.notebooks.support.lesson04_ldg.exercises import right_cell

two_cells = right_cell(mean=5, end=3)
