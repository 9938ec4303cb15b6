"""Runs first in every Python process of the tests, as conftest.py puts this folder on the path.

Collecting garbage as often as Python does by default takes a sixth of a lesson's time. And see
`kvalib.reports.skip_slow_grammar`, which cannot be imported here for less than it saves.
"""

import gc
import sys

gc.set_threshold(100_000)
sys.modules.setdefault("rfc3987_syntax", None)
