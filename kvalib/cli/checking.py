"""What `kvalib check` prints: the columns, the sets with their trades, and every notice."""

from collections import Counter
from itertools import zip_longest

from kvalib.inputs.books import trade_rows
from kvalib.inputs.case import Case, assumed_inputs, placed
from kvalib.markup import amount
from kvalib.model.notices import scenario_notices
from kvalib.model.scenario import CSA_FIELDS, shown_fields
from kvalib.reports.summary import MARK_CHECKS, aligned, printable

_CHECKED = ("spot", "volatility", "collateral_model", "threshold", *CSA_FIELDS)


def reading_in_words(cases: list[Case]) -> str:
    columns = list(cases[0].details.columns.items())
    notices = [*cases[0].details.file_notices]
    notices += [
        n
        for case in cases
        for n in (*case.details.notices, *placed(case, scenario_notices(case.scenario)))
    ]
    notices = list(dict.fromkeys(notices))
    sections = [
        ("Columns", list(aligned(columns, words=2))),
        *((f"Netting set: {case.name}", _netting_set(case)) for case in cases),
        ("Assumed, as they were not given", assumptions(cases)),
        ("Notices", notices or ["None."]),
    ]
    return "\n\n".join(
        "\n  ".join(map(printable, [title, *lines])) for title, lines in sections if lines
    )


def assumptions(cases: list[Case]) -> list[str]:
    """Each input that nobody gave, with how many of the sets it stands in if not all."""
    listed = [assumed_inputs(c.scenario, c.details) for c in cases if c.details.assumed]
    counts = Counter(f"{name}: {text}" for assumed in listed for name, text in assumed.items())
    return [f"{t} ({n:,} of {len(cases):,})" if n < len(cases) else t for t, n in counts.items()]


def _netting_set(case: Case) -> list[str]:
    """The market, the agreement and the trades, as they are priced."""
    record, details = case.scenario, case.details
    rows = [("Trade", "", "Our value", "Desk's" if details.marks else "", "")]
    for (label, words, ours, desk, agrees), day in zip_longest(trade_rows(case), details.expiries):
        marked = ("", "") if desk is None else (amount(desk), MARK_CHECKS[agrees])
        rows.append((label, f"{words}, to {day}" if day else words, amount(ours), *marked))
    given = {k: v for k, v in shown_fields(record).items() if k in record.model_fields_set}
    terms = dict(details.quoted) | {key: given[key] for key in _CHECKED if key in given}
    market = [f"{n}, {each.in_words}" for n, each in getattr(record, "underlyings", {}).items()]
    turned = [f"{written} is turned over, as {name}" for name, written in details.turned.items()]
    listed = "; ".join(f"{key} {text}" for key, text in terms.items())
    return [*filter(None, [listed]), *turned, *market, *aligned(rows, words=2)]
