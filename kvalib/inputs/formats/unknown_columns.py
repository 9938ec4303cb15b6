"""Headers that name no key: which are harmless, which may matter, and what to do about each."""

import re
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from kvalib.errors import InputError
from kvalib.inputs.formats.raw_rows import Reading
from kvalib.inputs.vocabulary import ASIDES, SPELLINGS, WORDS, bare, known_key, plain, squeeze


class Concern(NamedTuple):
    """A subject that bears on the price, by the words of a header. {} stands for the header."""

    words: str
    advice: str
    if_it_varies: bool = False  # Harmless as long as a netting set has only one value.


CONCERNS = (
    Concern(
        r"\b(client|customer|cust|investor|counterparty|cpty|cpt|their)('?s)?\b.*"
        r"\b(side|direction|buys?|b/?s|long|pays?|position|action)\b",
        "say whose side it is in the market file: `columns: {{{0}: counterparty_side}}` if it is "
        "theirs, which reverses it, or `columns: {{{0}: side}}` if it is the bank's",
    ),
    Concern(
        r"cancel|cxl|\bvoid|valid\b(?! from)|unw[io]u?nd|terminat|\bclos\w*( out)? (date|on|time)|"
        r"novat|delet|\bbreak|exercised|assignment|\btear|lapse|\b(exit|sell|sale) date|"
        r"\b(closed|assigned|expired|active|live|dead|state|status)( flag)?$",
        "it may end a trade. Take out the rows that it ends; or in the market file say which they "
        "are, as in `columns: {{{0}: {{status: {{VALUE: live, OTHER: ignore}}}}}}`",
    ),
    Concern(
        r"barrier|knock|trigger|rebate|digital|binary|asian|averaging|touch|quanto|look ?back|"
        r"amort|accret|pay ?off|pay ?out|gearing|\b(cap|floor|ko|ki)\b|callable|arrears|step.?up|"
        r"participation",
        "it changes a payoff, and only plain options, forwards and swaps are priced; take out the "
        "rows that have one",
    ),
    Concern(
        r"notional",
        "a notional must never change, and be in the book's currency or a pair's first; if this is "
        "one, write `columns: {{{0}: notional}}`, and k or m after that for thousands or millions",
    ),
    Concern(
        r"nettable|^netting( allowed| eligible| enforceable| flag)?$",
        "give each trade that does not net a netting_set of its own, and take this out",
    ),
    Concern(
        r"(collat|margin|\bvm\b|\bim\b).*(balance|held|posted)",
        "today's balance cannot be given, as collateral follows from the value and the agreement; "
        "give the agreement's threshold, and take this out",
    ),
    Concern(
        r"collat|margin|thresh|transfer|indep|haircut|\b(csa|mta|im|ia|vm)\b",
        "it is a term of a margin agreement, and those that are priced are collateral_model, "
        "threshold, bank_threshold, minimum_transfer and initial_margin_confidence; if it is one, "
        "name it as in `columns: {{{0}: KEY}}`",
    ),
    Concern(
        r"agreement|\b(isda|master|entity|lei|netting|booking company)\b",
        "trades under different ones do not net; in the market file write "
        "`columns: {{{0}: netting_set}}`",
        if_it_varies=True,
    ),
    Concern(
        r"snap|\b(as ?of|as at|cob|eod)\b(?! price| value)|\b(report\w*|business|position|run|"
        r"batch|file|extract|val|valuation|statement) ?(date|id)\b",
        "the file seems to hold several snapshots, which would all be priced; keep the rows of one",
        if_it_varies=True,
    ),
)
SNAPSHOT = CONCERNS[-1]
# Only these are harmless: free text, and headers that have no other words than the bookkeeping's.
_FREE_TEXT = re.compile(r"\b(notes?|remarks?|comments?|description|memo)\b")
_OF_NO_ACCOUNT = re.compile(r"#|s/n|accrued|clearing|\w+ lag|float\w*( leg)? (day ?count|dcf)")
_BOOKKEEPING = frozenset(
    """account acct ask average avg basis bid book booked booking broker business by calendar change
    chg close code commission commissions contract convention cost created current cusip date day
    days delta desk dte dv entered entry exchange execution fee fees gain gamma high id in interest
    isin last loss low mark market mid mkt modified money mtm name no npv number of open opened
    order p&l percent person pl pnl portfolio premium prev previous price pv quote realised realized
    region rho ric roll row sales salesperson security sedol settle settlement source strategy
    system tag tags the theta time timestamp to today total trade traded trader unrealised
    unrealized updated user usi val value vega venue version volume""".split()  # noqa: SIM905
)
# Some other price, date or id is passed over under a notice, unless it has a word of a contract.
_RECORD = re.compile(r"(\b(price|value|date|time|amount)|id)$")
_CONTRACT = re.compile(
    r"str|exerc|\bexp(ir\w*)?\b|matur|spot|underl|stock|start|effective|fixing|notional|contract|"
    r"point|tick|face|forward|counterp|client|\bend\b|divid|\bcall|\bput"
)
# A header with one of these words, or with a key's, is never said to be safe to ignore.
_MAY_MATTER = re.compile(
    r"event|buy|sell|schedul|strik|expir|matur|reset|multipl|divid|discount|perspective|"
    r"\b(leg|vol|pay|month|year|point)"
)
_UNIT = re.compile(r"(.+?)[ (']*(%|000s?|(?<![a-z])(?:bps?|k|m[mn]?|days|months))\)?")
_SAME_UNIT = {"000": "k", "000s": "k", "bps": "bp"}
WATCHED = "? "  # Before a header, the key of a column that must not vary within a netting set.
_SHORT = re.compile(r"(sell|sold|short|written)(?![a-z])")
_ALARMING = re.compile(
    r"\b(cancel(l?ed)?|void|unw[io]u?nd|terminated|dead|knock\w*|ko \d+|(up|down).and.(in|out)|"
    r"barrier|binary|asian|autocall\w*|american|bermudan|swaption|amorti\w+|steps?.(up|down)|xccy|"
    r"cross.currency|(?<!bond )basis(?! p)|(?<![^|])closed(?![^|]))\b"  # Closed, as a whole cell.
)
_NO, _ZERO = {"n", "no", "false", "none", "n/a", "-", "bullet"}, {"0", "0.0"}
_YES = {"y", "yes", "true", "1", "1.0"}
HARMLESS, NOT_READ = "no effect on the price", "not read"


def _words(title: str) -> str:
    return plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title)).replace("_", " ")


@lru_cache(maxsize=1024)
def concern(title: str) -> Concern | None:
    """What a header speaks of, unless it is free text or a key misspelt."""
    if is_free_text(title) or get_close_matches(bare(title), SPELLINGS, cutoff=0.9):
        return None
    return next((each for each in CONCERNS if re.search(each.words, _words(title))), None)


def is_free_text(title: str) -> bool:
    return bool(_FREE_TEXT.search(_words(title)))


@lru_cache(maxsize=1024)
def standing(title: str) -> str | None:
    """HARMLESS, NOT_READ, or None for a column that cannot be passed over."""
    text = _words(title)
    words = set(re.findall(r"[^\W\d]+(?:&\w)?", text.replace("p/l", "pl")))
    if is_free_text(text) or _OF_NO_ACCOUNT.fullmatch(text) or (words and words <= _BOOKKEEPING):
        return HARMLESS
    is_record = _RECORD.search(text) and not _CONTRACT.search(text)
    return NOT_READ if is_record and not _near_key(title) else None


def name_and_unit(title: str) -> tuple[str, str]:
    """Of a header such as "Notional (000s)" or "Strike %". Both are empty if it shows no unit."""
    match = _UNIT.fullmatch(_words(title))
    return (match[1], _SAME_UNIT.get(match[2], match[2])) if match else ("", "")


def _near_key(title: str) -> str | None:
    """The key whose header this one misses by a slip of the fingers."""
    text = bare(title)
    known = [s for s, key in SPELLINGS.items() if len(s) > 3 and key not in ASIDES]
    close = get_close_matches(text, [s for s in known if abs(len(s) - len(text)) < 2], cutoff=0.85)
    close += [spelling for spelling in known if sorted(spelling) == sorted(text)]
    return SPELLINGS[close[0]] if close else None


@lru_cache(maxsize=1024)
def advice(title: str) -> str:
    """What to do about a header that is not known. Only one that cannot matter may be ignored."""
    title = title.strip()
    quoted = repr(title) if re.search(r"[:,#{}\[\]]", title) else title
    if subject := concern(title):
        return subject.advice.format(quoted)
    if key := known_key(name_and_unit(title)[0]):
        return f"write {key!r}, and put any unit with each value, as in 30% or 25bp"
    if (close := _near_key(title)) and not re.search(r"\d", title):
        return f"did you mean {close!r}?"
    remedy = f"say what it is in the market file, as in `columns: {{{quoted}: KEY}}`"
    remedy += " (`kvalib price --help` lists the keys)"
    if _MAY_MATTER.search(text := _words(title)) or any(map(known_key, re.split(r"\W", text))):
        return remedy
    return f"{remedy}; or if it cannot affect the price, use --ignore {title!r}"


def by_its_values(
    title: str, cells: set[str], has_side: bool, is_signed: bool, reading: Reading
) -> str:
    """The key of a column whose header is not known, or else why it needs none."""
    subject, betrayed = concern(title), betrayed_key(cells)
    if betrayed == "side" and has_side:
        return HARMLESS
    if subject and subject.if_it_varies:
        return WATCHED + title
    unremarkable = _NO if "floor" in plain(title) else _NO | _ZERO  # Floors are often at zero.
    if re.search(r"(?<!in)(valid|active)|live|nett", plain(title)):
        unremarkable = _YES
    if (reading.has_market or standing(title)) and cells <= (unremarkable if subject else set()):
        return HARMLESS
    if betrayed and not subject:
        if betrayed == "side" and standing(title) != HARMLESS:
            reading.notices.append(
                f"side: {title!r} is read as the bank's side; in the market file, confirm it with "
                f"`columns: {{{title}: side}}`, or reverse it with counterparty_side."
            )
        return betrayed
    if subject or not (why := standing(title)):
        raise InputError(f"{title!r} is not a field; {advice(title)}")
    if not is_signed and not is_free_text(title) and any(map(_SHORT.match, cells)):
        raise InputError(
            f"{title!r} speaks of selling, and no column gives the side; add one called side, "
            "or make the quantities that were sold negative"
        )
    return NOT_READ if cells <= {"y", "n", "yes", "no", "true", "false"} else why  # A flag.


def betrayed_key(cells: set[str]) -> str | None:
    """The key that a column's values show it to be, whatever its header says."""
    words = set(map(squeeze, cells))
    if words and words <= {"american", "bermudan", "european"}:
        return "exercise"
    return "side" if words - {"p", "r"} and words <= WORDS["side"].keys() else None


def alarms(title: str, cells: set[str]) -> list[str]:
    """A notice, if a column that is passed over speaks of what is not priced."""
    word = _ALARMING.search("|".join(sorted(cells)))
    cause = "each row is priced as plain and live"
    return [f"{title}: is not read, but says {word[0]!r}; {cause}."] if word else []
