"""The words that a file may use: the fields of Scenario, a desk's terms, and their spellings."""

import re
from functools import lru_cache

from kvalib.errors import nearest
from kvalib.model.curves import CDS_SPREAD
from kvalib.model.fields import RATE, SPREAD, Field
from kvalib.model.scenario import FIELDS, TRADE_FIELDS
from kvalib.model.supervisory import CVA_WEIGHTS, RISK_WEIGHTS

# Spreadsheets and word processors put in typographic signs and spaces, and invisible marks.
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2011": "-", "\u2019": "'"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
)


def plain(text: str) -> str:
    """Trimmed, in lower case, and with the keyboard's spaces and minus sign."""
    return (text if text.isascii() else text.translate(_PLAIN)).strip().lower()


def squeeze(text: str) -> str:
    """A word with its spelling evened out, so that "Risk-free" and "riskfree" compare equal."""
    return re.sub(r"[\s_-]", "", plain(text))


def _meanings(spellings: dict[str, str]) -> dict[str, str]:
    """From each meaning's other spellings, parted by commas, to a look-up by spelling."""
    return {
        squeeze(spelling): meaning
        for meaning, others in spellings.items()
        for spelling in (meaning, *others.split(","))
        if spelling
    }


_MOODYS = {"AAA": "", "AA": "Aa", "A": "A", "BBB": "Baa", "BB": "Ba", "B": "B", "CCC": "Caa"}
_NOTCHES = {
    grade: ",".join([f"{grade}+", *(f"{_MOODYS.get(grade, grade)}{n}" for n in (1, 2, 3))])
    for grade in RISK_WEIGHTS
}
# For each key that takes a word, the meaning of each spelling.
WORDS = {
    "kind": _meanings({"call": "c,calls", "put": "p,puts", "forward": "fwd,fx forward"}),
    "side": _meanings(
        {
            "buy": "b,bought,bot,long,l,buy to open,buy to close,bto,btc",
            "sell": "s,sold,sld,short,written,sell to open,sell to close,sto,stc,sell short",
        }
    ),
    "exercise": _meanings({"european": "e,eu,eur,euro,vanilla"}),
    "instrument": _meanings(
        {
            "option": "opt,options,vanilla,equity option,index option,fx option,european option",
            "forward": "fwd,equity forward,fx forward",
        }
    ),
    "status": _meanings({"live": "open,active,confirmed,verified,booked,new,amended"}),
    "rating": _meanings(_NOTCHES | {"CC": "Ca", "UNRATED": "nr,not rated"}),
    "sector": _meanings(
        dict.fromkeys(CVA_WEIGHTS, "")
        | {"financial": "financials", "health": "health care", "industrials": "industrial"}
    ),
    "counterparty_type": _meanings({"corporate": "corp", "bank": ""}),
    "asset_class": _meanings(
        {"single name": "single stock", "index": "equity index", "fx": "foreign exchange"}
    ),
    "date_order": _meanings({"dmy": "day first", "mdy": "month first", "ymd": ""}),
}
DESK_FIELDS = {
    "multiplier": Field("Multiplier", unit="factor", low=1e-6, high=1e9),
    "zero_rates": Field("Zero rates", unit=RATE, low=-0.2, high=1, takes_curve=True),
    "foreign_rate": Field("Foreign rate", unit=RATE, low=-0.2, high=1, takes_curve=True),
    "cds_spread": CDS_SPREAD,
    "funding_spread": Field("Funding spread", unit=SPREAD, low=0, high=0.5, takes_curve=True),
}
ALL_FIELDS = FIELDS | DESK_FIELDS
LABELS = ("name", "netting_set", "counterparty", "underlying", "trade_id", "currency")
KEYS = tuple(dict.fromkeys([*LABELS, "trades", *ALL_FIELDS, *WORDS, "valuation_date"]))
# What describes one position. Everything else belongs to its netting set.
POSITION_KEYS = (
    *TRADE_FIELDS,
    "side",
    "multiplier",
    "trade_id",
    "exercise",
    "instrument",
    "status",
)

_OWN_SPELLINGS = {squeeze(key): key for key in ("name", "netting_set", "trades")} | {
    squeeze(spelling): key
    for key, field in FIELDS.items()
    for title in (key, field.label)
    for spelling in (title, f"{title} ({field.unit})")
}
_SPELLINGS = _OWN_SPELLINGS | _meanings(
    dict.fromkeys(KEYS, "")
    | {
        "kind": "type,putcall,callput,cp,pc,right,opt type,put or call,call or put,cp flag",
        "side": "buysell,bs,longshort,ls,boughtsold,direction,action",
        "quantity": "qty,contracts,position,pos,units,lots,number of contracts,"
        "net quantity,net position",
        "multiplier": "mult,contract size,contract multiplier,lot size",
        "maturity": "expiry,exp,expiration,expires,tenor,expiry date,exp date,expiration date,"
        "maturity date,delivery date",
        "strike": "strike price,strike px,exercise price",
        "spot": "spot price,underlying price,underlying last,underlying spot,stock price",
        "volatility": "implied volatility,implied vol,iv",
        "counterparty_recovery": "recovery,recovery rate",
        "underlying": "symbol,ticker,underlier,underlying symbol,underlying ticker,root,"
        "root symbol,pair,currency pair,ccy pair",
        "counterparty": "client,customer,cpty,counterparty name,client name",
        "netting_set": "netting set id",
        "trade_id": "id,deal no,deal id,deal number,trade no,trade number,trade ref,ref,"
        "reference,position id",
        "currency": "ccy,curr,trade currency,settlement currency,premium currency",
        "exercise": "style,exercise style,exercise type,option style",
        "instrument": "instrument type,security type,sec type,product,product type",
        "status": "trade status",
        "valuation_date": "as of date",
        "rating": "credit rating",
    }
)
# A header with two meanings has its second when another column holds its first. None: passed over.
SECOND_MEANINGS = {"type": "instrument"} | dict.fromkeys(
    (
        "symbol",
        "ticker",
        "root",
        "rootsymbol",
        "id",
        "ref",
        "reference",
        "tenor",
        "action",
        "deliverydate",
    )
)

# A column cannot affect the price if it is free text; if its header has only the words of
# _BOOKKEEPING; or if it is some price, value, date or id with none of the words of _CONTRACT.
_FREE_TEXT = re.compile(r"\b(notes?|remarks?|comments?|description|memo)\b")
_RECORD = re.compile(r"(\b(price|value|date|time|amount)|id)$")
_CONTRACT = re.compile(
    r"str|exerc|\bexp(ir\w*)?\b|matur|spot|underl|stock|barrier|knock|trigger|cap|floor|start|"
    r"effective|fixing|notional|contract|point|tick|face|valuation|forward|rebate|collat|margin|"
    r"thresh|transfer|indep|csa|nett|counterp|client|\bend\b|termin|divid|break|\bcall|\bput"
)
_BOOKKEEPING = frozenset(
    """account acct ask average avg basis bid book booked booking broker by change chg close code
    commission commissions contract cost created current cusip date day days delta desk dte entered
    entity entry exchange execution fee fees gain gamma high id in interest isin last loss low mark
    market mid mkt modified money mtm name no npv number of open opened order p&l percent pl pnl
    portfolio premium prev previous price pv quote realised realized region rho ric row sales
    salesperson security sedol settle settlement source strategy system tag tags the theta time
    timestamp to today total trade traded trader unrealised unrealized updated user val value vega
    venue version volume""".split()  # noqa: SIM905
)


def bare(spelling: str) -> str:
    return re.sub(r"[/.#:]", "", squeeze(spelling))


@lru_cache(maxsize=1024)
def known_key(spelling: str) -> str | None:
    """The key meant by "Hurdle Rate", "hurdleRate", "Maturity (years)", "Buy/Sell" or "Qty"."""
    return _SPELLINGS.get(bare(spelling))


def is_own_spelling(spelling: str) -> bool:
    """Whether this is the name or label of a field of Scenario, and not a desk's word."""
    return squeeze(spelling) in _OWN_SPELLINGS


@lru_cache(maxsize=1024)
def is_bookkeeping(spelling: str) -> bool:
    """Whether a key that is not known is one that cannot affect the price."""
    text = plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", spelling)).replace("_", " ")
    words = set(re.findall(r"[^\W\d]+(?:&\w)?", text.replace("p/l", "pl")))
    is_record = _RECORD.search(text) and not _CONTRACT.search(text) and not _near_key(spelling)
    return bool(is_free_text(text) or is_record or (words and words <= _BOOKKEEPING))


def is_free_text(spelling: str) -> bool:
    return bool(_FREE_TEXT.search(plain(spelling)))


def _near_key(spelling: str) -> str | None:
    """The key whose header this one misses by a slip of the fingers."""
    text = bare(spelling)
    known = [s for s in _SPELLINGS if len(s) > 3 and abs(len(s) - len(text)) < 2]
    return _SPELLINGS.get(nearest(text, known) or "")


@lru_cache(maxsize=1024)
def advice(spelling: str) -> str:
    """What to do about a key that is not known."""
    title, bracket, _ = spelling.partition("(")
    if bracket and (key := known_key(title)):
        return f"write {key!r}, and put any unit with each value, as in 30% or 25bp"
    if close := _near_key(spelling):
        return f"did you mean {close!r}?"
    if "notional" in bare(spelling):
        return "give the size as quantity, in units of the underlying, and only then --ignore this"
    return (
        "`kvalib price --help` lists the fields; if it cannot affect the price, pass it over "
        f"with --ignore {spelling.strip()!r}"
    )
