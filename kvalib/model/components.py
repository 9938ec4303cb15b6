"""The components of the XVA. Results, tables, figures and pages all take them from this table."""

from typing import NamedTuple


class Component(NamedTuple):
    sign: float  # Of its effect on the value.
    meaning: str
    brief: str  # The meaning, to fit under a bar.
    hue: str  # A colour of `kvalib.display.COLOURS`.
    in_paper: bool = True  # The others are shown only where they apply, and are stored last.


# In the order of the rows that `driver.fill_costs` fills.
COMPONENT_TABLE = {
    "cva": Component(-1.0, "counterparty default", "default", "blue"),
    "fbva": Component(1.0, "funding benefit", "funding\nbenefit", "green"),
    "fcva": Component(-1.0, "funding cost", "funding\ncost", "purple"),
    "cra": Component(-1.0, "collateral rate", "collateral", "orange"),
    "kva": Component(-1.0, "cost of capital", "capital", "red"),
    "mva": Component(-1.0, "initial margin", "initial\nmargin", "sky", in_paper=False),
    "extra": Component(-1.0, "", "your own", "grey", in_paper=False),
}


def component_label(name: str) -> str:
    """Such as "CVA, counterparty default"."""
    meaning = COMPONENT_TABLE[name].meaning
    return f"{name.upper()}, {meaning}" if meaning else f"{name.capitalize()} cost"
