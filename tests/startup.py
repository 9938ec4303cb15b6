"""Runs first in each worker and kernel of the tests, and leaves no name behind.

Collecting garbage as often as Python does by default takes a sixth of a lesson's time. And see
`kvalib.reports.skip_slow_grammar`, which cannot be imported here for less than it saves.
"""

__import__("gc").set_threshold(100_000)
__import__("sys").modules.setdefault("rfc3987_syntax", None)
