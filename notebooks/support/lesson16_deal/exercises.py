"""The exercises of lesson 16. The last two have many right answers, so each answer is priced."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import exp
from typing import Any

from kvalib import InputError
from kvalib.notebooks.support.lesson16_deal import deal, figures
from kvalib.notebooks.support.marking import CORRECT, Choice, Exercise, Function, Number


def _spread(rate: float = 0.03, years: int = 7, slope: float = 1500) -> float:
    return 190_000 / (4000 * sum(exp(-rate * n) for n in range(1, years + 1)) - slope)


break_even = Number(
    _spread,
    {
        "The spread raises the charge too, so each basis point earns less.": (
            lambda: _spread(slope=0)
        ),
        "The extra charge is a cost: take it off what a basis point earns.": (
            lambda: _spread(slope=-1500)
        ),
        "The spread is paid over seven years, and must be discounted.": lambda: _spread(rate=0),
    },
    "Find what one basis point a year is worth today, and use equation (2).",
    unit="bp",
)

return_on_capital = Function(
    lambda margin, others, kva, hurdle, funding: (
        funding + (hurdle - funding) * (margin - others) / kva
    ),
    {
        "Capital also saves the funding rate, so the KVA is not in proportion to the hurdle.": (
            lambda margin, others, kva, hurdle, funding: hurdle * (margin - others) / kva
        ),
        "That is the return above the funding rate. Add that rate back.": (
            lambda margin, others, kva, hurdle, funding: (
                (hurdle - funding) * (margin - others) / kva
            )
        ),
        "CVA and funding must be paid before the shareholders are.": (
            lambda margin, others, kva, hurdle, funding: funding + (hurdle - funding) * margin / kva
        ),
    },
    "Write the KVA at another hurdle rate, and find the rate that uses up the margin.",
    inputs=[(300, 150, 200, 0.12, 0.046), (90, 20, 35, 0.1, 0.03), (40, 55, 80, 0.15, 0.06)],
)

which_break = Choice(
    "c",
    {
        "The bank may choose not to use it, so the swap may still be alive in year ten.": "a",
        "The client may choose not to use it, and the bank cannot make it.": "b",
        "The downgrade may never come, and a client can default without one.": "d",
    },
    "Answer with one letter, from a to d.",
)

REFUSED = "The client cannot accept those terms."
NO_ROOM = "No spread would do for both sides. Change the structure."
TOO_LOW = "The client would sign, but the bank misses its hurdle rate. There is room to ask more."
TOO_HIGH = "The rival wins. This structure can beat it, at a lower spread."
TOO_SHORT = "That wins, but the swap must run for all ten years."
TOO_THIN = "That wins, but leaves too little profit. Ask more, or find a structure with more room."


@dataclass(frozen=True)
class Deal(Exercise):
    """Any proposal that wins. `right` and `mistakes` are only examples."""

    least_years: int = 0
    least_profit: float = 0
    precision = "whole years"

    def check(self, answer: Any, *more: Any) -> None:
        super().check(answer, *more)
        if not more and self._fault(answer) is None:
            figures.term_sheet(deal.standard_desk(), answer)

    def verdict(self, answer: Any) -> str:
        if answer is None or answer is Ellipsis:
            return super().verdict(None)
        fault = self._fault(answer) or self._why_it_loses(answer)
        return f"Not quite. {fault}" if fault else CORRECT

    def _fault(self, answer: Any) -> str | None:
        if not isinstance(answer, Mapping) or "spread" not in answer:
            return self.hint
        try:
            deal.read(answer)
        except InputError as error:
            return str(error)
        return None

    def _why_it_loses(self, terms: Mapping[str, Any]) -> str | None:
        desk, proposal = deal.standard_desk(), deal.read(terms)
        if deal.refusals(proposal):
            return REFUSED
        profit, most = desk.outcome(proposal).profit, desk.rival - deal.concessions(proposal)
        is_cheaper = round(most - proposal.spread, 9) > 0  # A tie goes to the rival.
        if profit < 0 or not is_cheaper:
            if desk.break_even(**terms) >= most:
                return NO_ROOM
            return TOO_LOW if is_cheaper else TOO_HIGH
        if proposal.years < self.least_years:
            return TOO_SHORT
        return TOO_THIN if profit < self.least_profit else None


_FORM = 'Give a dict with a spread, such as {"spread": 6.5, "years": 8}.'

win = Deal(
    {"spread": 5, "years": 7, "moved": 30},
    {
        REFUSED: {"spread": 1, "threshold": 0},
        NO_ROOM: {"spread": 7.9},
        TOO_LOW: {"spread": 3, "years": 7, "moved": 30},
        TOO_HIGH: {"spread": 6, "years": 7, "moved": 30},
    },
    _FORM,
)

win_well = Deal(
    {"spread": 3.9, "threshold": 2, "mandatory_break": 5},
    {TOO_SHORT: win.right, TOO_THIN: {"spread": 4.9, "threshold": 2}},
    _FORM,
    least_years=10,
    least_profit=30_000,
)
