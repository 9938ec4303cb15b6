"""One group of positions and its terms, turned into a Case."""

from datetime import date
from statistics import median
from typing import Any, NamedTuple

from kvalib.errors import InputError
from kvalib.inputs.case import Case, Details
from kvalib.inputs.desk import doubts, pairs
from kvalib.inputs.desk.bumps import Bump, bumped
from kvalib.inputs.desk.checks import FAULTY, Entry
from kvalib.inputs.desk.grouping import SWAPS, Group
from kvalib.inputs.desk.market import Market
from kvalib.inputs.desk.marks import mark_doubts
from kvalib.inputs.desk.pairs import currencies, identity, is_turned, model_name, named
from kvalib.inputs.desk.positions import holds_a_swap, trade_fields
from kvalib.inputs.desk.quotes import is_quoted, merged, missing, quoted_terms, undated
from kvalib.inputs.desk.records import portfolio, scenario, shared_terms
from kvalib.inputs.formats.raw_rows import Reading
from kvalib.model.portfolio.trades import Swap
from kvalib.model.scenario import DEFAULTS, FIELDS, MAX_TRADES, TRADE_FIELDS, Trade

_WHERE = "give it in the market, as a column, or with --set"


class Setting(NamedTuple):
    """What holds for every group of one reading."""

    market: Market
    changes: dict[str, Any]
    bumps: list[Bump]
    in_book: bool
    reading: Reading


class Live(NamedTuple):
    position: Entry
    on: str  # Its underlying, as the group calls it; or SWAPS.
    trade: dict[str, Any]


def translate(group: Group, setting: Setting) -> Case | None:
    """None after a fault, or if every trade has expired. In a book the name is its netting_set."""
    try:
        return _case(group, setting)
    except InputError as error:
        place = "" if group.place == "--set" else f"{group.place}: "
        setting.reading.faults += [f"{place}{line}" for line in str(error).splitlines()]
        return None


def _case(group: Group, setting: Setting) -> Case | None:
    reading, in_book, notices = setting.reading, setting.in_book, list[str]()
    known, names = len(reading.faults), _underlying_of_each(group, in_book)
    listed = [] if in_book else [*group.underlyings]  # A portfolio may list more than it trades.
    every_name = dict.fromkeys([*listed, *names] or [""])
    terms_of = {name: _terms(group, name, setting, notices) for name in every_name}
    desk = in_book or any(map(is_quoted, terms_of.values()))
    complete = desk or bool(listed) or SWAPS in names  # No number of the paper's may stand in.
    live, expired = _live_trades(group, names, terms_of, complete, reading)
    if expired and not live:
        reading.notices += expired
        return None
    if expired:
        terms_of = {name: terms_of[name] for name in (*listed, *(each.on for each in live))}
    for name, terms in terms_of.items() if complete else ():
        reading.faults += _missing(group, terms, name == SWAPS, setting)
    everything = [*terms_of.values(), *(each.values for each in group.positions)]
    if len(reading.faults) > known or any(FAULTY in each.values() for each in everything):
        return None

    notices += expired if complete or group.listed else _blank_cells(group)
    for position, name, trade in live if desk else ():
        notices += doubts.trade_doubts(position, trade, terms_of[name])
    currency = _currency(live, terms_of, setting) if in_book else None
    if currency and live and _is_of_the_older_kind(live, terms_of, currency, notices):
        currency = None  # So that nothing is turned over.
    terms_of = {name: bumped(terms, setting.bumps, complete) for name, terms in terms_of.items()}
    record, details = _record(group, live, terms_of, currency, setting)
    for terms in terms_of.values():
        notices += doubts.term_doubts(terms, setting.market)
        notices += doubts.range_doubts(terms, record.notional) if desk else ()
    if "valuation_date" in setting.changes and not details.expiries:
        notices.append(
            f"valuation_date: {details.valuation_date} changes nothing, as no maturity is a date; "
            "give the expiry dates."
        )
    if details.marks:
        notices += mark_doubts(record, details.marks, [each.position.label for each in live])
    case = Case(terms.get("netting_set" if in_book else "name", ""), record, group.place)
    case.details = details._replace(notices=tuple(dict.fromkeys(notices)))
    return case


def _record(
    group: Group, live: list[Live], terms_of: dict[str, Any], currency: str | None, setting: Setting
) -> tuple[Any, Details]:
    """The Scenario or Portfolio, with every pair the way round that the model needs."""
    terms, in_book = shared_terms(terms_of), setting.in_book
    desk = in_book or any(map(is_quoted, terms_of.values()))
    quoted_as = {n: each.get("underlying", "") for n, each in terms_of.items() if n != SWAPS}
    model_names = {name: model_name(text, currency) for name, text in quoted_as.items()}
    is_portfolio = len(terms_of) > 1 or SWAPS in terms_of or bool(group.underlyings and not in_book)
    if in_book and "correlations" in terms:
        is_portfolio |= "rate_volatility" in terms or len(live) > MAX_TRADES
    trades = []
    for position, name, trade in live:
        pair = position.values.get("underlying") or quoted_as.get(name)
        trade = pairs.turned_trade(trade) if is_turned(pair, currency) else trade
        is_named = is_portfolio and model_names.get(name)
        trades.append(trade | {"underlying": model_names[name]} if is_named else trade)
    record: Any
    if is_portfolio:
        record, assumed = portfolio(trades, terms_of, currency, desk, in_book)
    else:
        (name,) = model_names.values()
        record, assumed = scenario(trades, named(terms, name), desk, in_book, group.listed)
    details = _details(live, terms, setting, assumed | (_assumed(live, terms_of) if desk else {}))
    return record, details._replace(
        underlying=", ".join([*["swaps"] * (SWAPS in terms_of), *model_names.values()]) * in_book,
        turned={model_names[n]: text for n, text in quoted_as.items() if is_turned(text, currency)},
    )


def _underlying_of_each(group: Group, in_book: bool) -> list[str]:
    """Each position's, under the group's own name for it."""
    key = identity if in_book else str
    own = {key(name): name for name in group.underlyings}
    only, names = next(iter(own.values())) if len(own) == 1 else "", []
    for position in group.positions:
        name = position.values.get("underlying")
        name = own.setdefault(key(name), name) if isinstance(name, str) else only
        names.append(SWAPS if holds_a_swap(position) else name)
    return names


def _terms(group: Group, name: str, setting: Setting, notices: list[str]) -> dict[str, Any]:
    """All that holds for the trades on one underlying. A pair is as the market quotes it."""
    own = group.terms | group.underlyings.get(name, {})
    own |= {"underlying": name} if name not in ("", SWAPS) else {}
    layers = setting.market.layers(own | setting.changes, setting.reading, name != SWAPS)
    quoted = merged(layers)
    own = named(own, quoted.get("underlying")) if currencies(name) else own
    if FAULTY not in (*own.values(), *quoted.values()):
        notices += doubts.overruled(own, quoted)
    return undated(merged([quoted, own, setting.changes]))


def _currency(live: list[Live], terms_of: dict[str, Any], setting: Setting) -> str | None:
    """The book's, where the market states it. Otherwise every pair must end in the same one."""
    if stated := setting.reading.for_every_row.get("currency"):
        return str(stated)
    sources = [*terms_of.values(), *(each.position.values for each in live)]
    found = {pair[1] for each in sources if (pair := currencies(each.get("underlying")))}
    found |= {each["currency"] for each in sources if each.get("currency")}
    if len(found) > 1:
        codes = " and ".join(sorted(found))
        raise InputError(f"currency: the values would be in {codes}; give the book's in the market")
    return None


def _is_of_the_older_kind(
    live: list[Live], terms_of: dict[str, Any], currency: str, notices: list[str]
) -> bool:
    """Whether a pair's prices are in the book's currency although its name says otherwise.

    Release f374e52 took them so. Only a set that uses nothing newer is read in that way.
    """
    terms, rows = terms_of[live[0].on], [each.position.values for each in live]
    name = terms.get("underlying")
    if not is_turned(name, currency) or terms.keys() & {"correlations", "rate_volatility"}:
        return False
    names = {currencies(row.get("underlying", name)) for row in rows}
    if names != {currencies(name)} or any("quantity" not in row for row in rows):
        return False
    price = median([terms["spot"], *(each.trade["strike"] for each in live)])
    fits, own = pairs.fits_its_name(name, price), model_name(name, currency)
    if fits is None:
        notices.append(
            f"underlying: {name} is turned over, as the price of one {currency}; if its spot and "
            f"strikes are in {currency} already, and its quantity in {own[:3]}, call it {own}."
        )
    elif not fits:
        notices.append(
            f"underlying: {name} near {price:.3g} is taken as the price of one {own[:3]}, with its "
            f"quantity in {own[:3]}; if so call it {own}, and if not give its size as notional."
        )
    return fits is False


def _live_trades(
    group: Group, names: list[str], terms_of: dict[str, Any], complete: bool, reading: Reading
) -> tuple[list[Live], list[str]]:
    """Those still to mature, and a notice for each of the others."""
    live, expired = [], []
    for position, name in zip(group.positions, names, strict=True):
        if any(value is FAULTY for value in position.values.values()):
            continue
        try:
            terms = named(terms_of[name], position.values.get("underlying"))
            trade = trade_fields(position, terms, complete)
            is_settled = all(isinstance(value, str | float) for value in trade.values())
            if is_settled and trade.get("maturity", 1) > 0:
                (Swap if name == SWAPS else Trade)(**trade)  # So that a fault names its row.
        except InputError as error:
            for line in str(error).splitlines():
                key = line.partition(":")[0]
                absent = position.columns and key not in position.columns and "is blank" in line
                whole = (
                    f"{key}: is missing; give it as a column of the positions or with --set, or "
                    f"name its column in the market file, as in `columns: {{HEADER: {key}}}`"
                )
                reading.faults.append(whole if absent else f"{position.place}: {line}")
            continue
        if isinstance(years := trade.get("maturity"), float) and years <= 0:
            day = position.values.get("maturity")
            expired.append(f"{position.label}: expired{f' on {day}' * bool(day)}, and is left out.")
        else:
            live.append(Live(position, name, trade))
    return live, expired


def _missing(group: Group, terms: dict[str, Any], of_swaps: bool, setting: Setting) -> list[str]:
    lacking = missing(terms, of_swaps)
    days = (each.values.get(key) for each in group.positions for key in ("maturity", "start"))
    if "valuation_date" not in terms and any(isinstance(day, date) for day in days):
        lacking["valuation_date"] = ""
    faults = []
    for key, label in lacking.items():
        whose = f" for {terms[label]!r}" if isinstance(terms.get(label), str) else ""
        absence = setting.market.absence(label, terms.get(label)) if label else ""
        place = "" if setting.in_book or group.place == "--set" else f"{group.place}: "
        faults.append(f"{place}{key}: is missing{whose}; {absence or _WHERE}")
    return faults


def _blank_cells(group: Group) -> list[str]:
    """Cells of a lone option that were left empty. A netting set notices its own."""
    position = group.positions[0]
    if not position.values:
        return []
    return [
        f"{key}: is blank in {position.place}, which takes the default, "
        f"{FIELDS[key].show(DEFAULTS[key])}; fill it in."
        for key in TRADE_FIELDS
        if key in position.columns and key not in position.values
    ]


def _assumed(live: list[Live], terms_of: dict[str, Any]) -> dict[str, str]:
    """What stands in for the trades' terms that were not given."""
    swaps = [each.position.values for each in live if each.on == SWAPS]
    usual = {"start": "today", "period": "a year", "index": "overnight", "day_count": "Act/365"}
    assumed = {key: text for key, text in usual.items() if any(key not in s for s in swaps)}
    others = [each.position.values | terms_of[each.on] for each in live if each.on != SWAPS]
    counted = [each for each in others if "quantity" in each]
    if counted and not any("multiplier" in each for each in counted):
        assumed["multiplier"] = "1"
    return assumed


def _details(
    live: list[Live], terms: dict[str, Any], setting: Setting, assumed: dict[str, str]
) -> Details:
    rows = [each.position.values for each in live]
    ids = tuple(str(row.get("trade_id", "")) for row in rows)
    expiries = tuple(str(d) if isinstance(d := row.get("maturity"), date) else "" for row in rows)
    marks = tuple(row.get("mtm") for row in rows if not setting.bumps)
    written = [each.position.written for each in live if setting.in_book]
    return Details(
        counterparty=terms.get("counterparty", ""),
        valuation_date=str(terms.get("valuation_date", "")),
        currency=terms.get("currency", ""),
        trade_ids=ids if any(ids) else (),
        expiries=expiries if any(expiries) else (),
        quoted=quoted_terms(terms),
        assumed=assumed,
        in_book=setting.in_book,
        written=tuple({k: str(v) for k, v in row.items() if k[0].isalpha()} for row in written),
        marks=marks if any(mark is not None for mark in marks) else (),
    )
