"""What `independent.py` gave for the tests' seeded scenarios, which takes it over a minute.

A value is filed under its scenario, its grid and that solver's own source, so it cannot go stale:
whatever is not on file is solved afresh. `make references` files them all again.
"""

import hashlib
import json
import os
from pathlib import Path

from tests import independent

STORE = Path(__file__).parent / "data" / "independent_xva.txt"
SOURCE = Path(independent.__file__).read_text("utf-8")


def key_of(scenario, size):
    """Rounded, as processors differ in the last digit of a seeded number."""
    text = json.dumps(scenario.model_dump())
    fields = json.loads(text, parse_float=lambda number: f"{float(number):.11g}")
    return hashlib.sha256(repr((SOURCE, fields, size)).encode()).hexdigest()[:16]


def on_file():
    lines = map(str.split, STORE.read_text().splitlines())
    return {key: (float(xva), float(uncertainty)) for key, xva, uncertainty in lines}


def independent_xva(scenario, size=240):
    """As `independent.independent_xva`."""
    if (key := key_of(scenario, size)) in on_file():
        return on_file()[key]
    xva, uncertainty = independent.independent_xva(scenario, size)
    if os.environ.get("STORE_REFERENCES"):
        with STORE.open("a") as file:
            print(key, float(xva), float(uncertainty), file=file)
    return xva, uncertainty
