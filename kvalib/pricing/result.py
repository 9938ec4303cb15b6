"""Result: a price, its adjustments and its error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kvalib.markup import html_notices, html_table
from kvalib.model.components import COMPONENT_TABLE, component_label
from kvalib.model.driver import COMPONENTS

_PARTS = {
    name: f"{component_label(name)} ({'added' if each.sign > 0 else 'subtracted'})"
    for name, each in COMPONENT_TABLE.items()
}
LATER = tuple(name for name, each in COMPONENT_TABLE.items() if not each.in_paper)
LABELS = {
    "riskfree_value": "Risk-free value",
    **{name: text for name, text in _PARTS.items() if name not in LATER},
    "xva": "XVA, total adjustment",
    "value": "Adjusted value",
    "error": "Numerical error",
    "delta": "Delta",
    "gamma": "Gamma",
    "riskfree_delta": "Risk-free delta",
    "riskfree_gamma": "Risk-free gamma",
    **{name: _PARTS[name] for name in LATER},
}
GREEKS = ("delta", "gamma", "riskfree_delta", "riskfree_gamma")
# Of the tables whose rows are prices, none of which takes an extra cost.
PRICE_COLUMNS = tuple(name for name in LABELS if name != "extra")
LATER_COLUMNS = tuple(name for name in LATER if name in PRICE_COLUMNS)
_FIRST_COLUMNS = (*(name for name in COMPONENTS if name not in LATER), "xva")
ADJUSTMENT_COLUMNS = (*_FIRST_COLUMNS, *LATER_COLUMNS)
INCREMENTAL_COLUMNS = ("riskfree_value", *_FIRST_COLUMNS, "error", *LATER_COLUMNS)


@dataclass(frozen=True)
class Result:
    """The bank's side of the trades, in currency.

    ``value = riskfree_value + xva``, and with the paper's signs
    ``xva = -cva + fbva - fcva - cra - kva - mva - extra``.

    `delta` and `gamma` are those of `value`. A Portfolio has no one spot, so its Greeks are None:
    see `sensitivities`.
    """

    riskfree_value: float
    cva: float
    fbva: float
    fcva: float
    cra: float
    kva: float
    xva: float
    value: float
    error: float  # Estimated absolute error of xva; for "fbsde", half of a 95% interval.
    delta: Any  # The four Greeks are floats, or None.
    gamma: Any
    riskfree_delta: Any
    riskfree_gamma: Any
    method: str
    mesh: str  # The resolution used, in words.
    scenario: Any  # The Scenario or Portfolio that was priced.
    details: Any = field(
        default=None, repr=False, compare=False
    )  # Picard's or the FBSDE's solution.
    mva: float = 0.0
    notices: tuple[str, ...] = field(default=(), compare=False)  # Inputs to look at again.
    extra: float = 0.0  # What `extra_cost` comes to.

    @property
    def gross(self) -> float:
        """The sum of the components' sizes, to which `tolerance` is relative."""
        return sum(abs(getattr(self, name)) for name in COMPONENTS)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        data = {name: getattr(self, name) for name in (*LABELS, "method", "mesh")}
        data["scenario"] = self.scenario.to_dict()
        later = {name: data.pop(name) for name in LATER}
        return data | later | {"notices": list(self.notices)}

    def rows(self) -> list[tuple[str, str, str]]:
        """Label, attribute and formatted number, for tables."""
        parts = shown_components(vars(self))
        shown = ["riskfree_value", *parts, "xva", "value", "error"]
        shown += [] if self.delta is None else ["delta", "gamma"]
        return [(LABELS[n], n, _shown(getattr(self, n), n == "error")) for n in shown]

    def __str__(self) -> str:
        return "\n".join(f"{label:<40}{number:>14}" for label, _, number in self.rows())

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text("\n".join([str(self), *(f"Notice: {text}" for text in self.notices)]))

    def _repr_html_(self) -> str:
        return html_table(("Result", "Attribute", "Value"), self.rows(), 2) + html_notices(
            self.notices
        )


def _shown(number: float, is_error: bool) -> str:
    """Six figures, or one of an error; and a large amount in full, with no power of ten."""
    if is_error:
        return f"{number:.0e}" if number < 1 else f"{float(f'{number:.0e}'):,.0f}"
    return f"{number:,.0f}" if 1e5 <= abs(number) < 1e15 else f"{number:,.6g}"


def shown_components(*rows: Mapping[str, Any]) -> list[str]:
    """The paper's five components, and each other one that is not zero in all these results."""
    return [n for n in COMPONENTS if n not in LATER or any(np.any(row.get(n, 0)) for row in rows)]


def effects(numbers: Mapping[str, Any], names: Sequence[str] = ()) -> dict[str, Any]:
    """What each adjustment does to the value: a cost is negative, and they sum to the XVA."""
    return {n: COMPONENT_TABLE[n].sign * numbers[n] for n in names or shown_components(numbers)}
