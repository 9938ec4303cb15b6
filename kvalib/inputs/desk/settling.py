"""What no value shows alone, and a whole column or the whole book settles."""

from typing import Any

from kvalib.errors import InputError, suggestion
from kvalib.inputs.dates import WrittenDate, possible_orders
from kvalib.inputs.desk.checks import FAULTY, Entry, check_value
from kvalib.inputs.desk.grouping import Group
from kvalib.inputs.desk.market import Market
from kvalib.inputs.desk.pairs import identity
from kvalib.inputs.desk.quotes import merged, typical_rate
from kvalib.inputs.desk.swaps import BareRate, unit_of_rates
from kvalib.inputs.formats.raw_rows import Reading
from kvalib.model.portfolio.correlations import RATES


def settle_columns(
    rows: list[Entry], market: Market, changes: dict[str, Any], reading: Reading
) -> None:
    """Replace each written date by its day, and each of a swap's bare rates by a decimal."""
    rows, of_command = _with_trades(rows), _with_trades([Entry("--set", changes)])
    stated = changes.get("date_order") or market.common.get("date_order")
    for entries in (rows, market.entries, of_command):
        _settle_dates(entries, stated, reading)
    _settle_rates(rows, market, changes, reading)


def _with_trades(rows: list[Entry]) -> list[Entry]:
    lists = (row.values.get("trades") for row in rows)
    return [*rows, *(trade for trades in lists if isinstance(trades, list) for trade in trades)]


def _settle_dates(entries: list[Entry], stated: str | None, reading: Reading) -> None:
    """The order of day and month holds for one source."""
    order = stated or next(filter(None, (e.values.get("date_order") for e in entries)), None)
    dates = [(e, k, v) for e in entries for k, v in e.values.items() if type(v) is WrittenDate]
    orders = possible_orders((written for *_, written in dates), order)
    if len(orders) > 1 and (slashed := [w for *_, w in dates if w.may_be_year_first]):
        # Year first is rare with two digits and no hyphens, so it is noticed and not refused.
        if "ymd" in orders:
            reading.notices.append(
                f"date_order: {slashed[0].text!r} is read with its year last; if the year comes "
                "first, set date_order to ymd."
            )
        orders.discard("ymd")
    for entry, key, written in dates:
        try:
            entry.values[key] = written.day(key, orders)
        except InputError as error:
            entry.values[key] = FAULTY
            reading.faults.append(f"{entry.place}: {error}")


def _settle_rates(
    rows: list[Entry], market: Market, changes: dict[str, Any], reading: Reading
) -> None:
    """Give each column of swaps' bare rates its unit. A source is told by its place."""
    columns: dict[tuple[str, str], list[Entry]] = {}
    for row in rows:
        for key in ("fixed_rate", "fixing"):
            if isinstance(row.values.get(key), BareRate):
                columns.setdefault((key, row.place.partition(", ")[0]), []).append(row)
    for (key, source), column in columns.items():
        numbers = [row.values[key].number for row in column]
        rate = typical_rate(merged([market.common, column[0].values, changes]))
        unit = unit_of_rates(key, numbers, rate)
        for row in column:
            row.values[key] = check_value(key, f"{row.values[key].number}{unit}")
        if source == "positions" and not unit:  # In Python's own data, rates are decimals.
            continue
        reading.notices.append(
            f"{key}: has no unit in {source}, and by the curve {numbers[0]:g} is read as "
            f"{100 * column[0].values[key]:g}%; write it with its sign to be sure."
        )


def check_correlated_names(
    groups: list[Group], market: Market, changes: dict[str, Any], reading: Reading
) -> None:
    """A misspelt name would leave its correlations at zero."""
    names = [RATES, *(part["underlying"] for part in market.parts["underlying"].values())]
    known = {identity(n): n for n in (*names, *(name for g in groups for name in g.underlyings))}
    for values in (changes, *(entry.values for entry in market.entries)):
        if isinstance(table := values.get("correlations"), dict):
            reading.faults += [
                f"correlations: {name!r} is unknown; {suggestion(name, known.values())}"
                for name in dict.fromkeys([*table, *(b for row in table.values() for b in row)])
                if identity(name) not in known
            ]
