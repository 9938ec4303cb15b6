"""Runs first in each worker and kernel of the tests, and leaves no name behind.

Collecting garbage as often as Python does by default takes a sixth of a lesson's time.
"""

__import__("gc").set_threshold(100_000)
