"""The words that a file may use: the records' fields, a desk's terms, and their spellings."""

import re
from functools import lru_cache

from kvalib.model.curves import CDS_SPREAD
from kvalib.model.fields import FRACTION, RATE, SPREAD, YEARS, Field
from kvalib.model.portfolio.record import Portfolio
from kvalib.model.portfolio.trades import SWAP_FIELDS
from kvalib.model.scenario import FIELDS, TRADE_FIELDS
from kvalib.model.supervisory import CVA_WEIGHTS, RISK_WEIGHTS

# Spreadsheets and word processors put in typographic signs and spaces, and invisible marks.
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2011": "-", "\u2019": "'"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\u201c\u201d", "")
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


_MOODYS = {"AA": "Aa", "A": "A", "BBB": "Baa", "BB": "Ba", "B": "B", "CCC": "Caa"}
_NOTCHES = {
    grade: ",".join([f"{grade}+", *(f"{_MOODYS.get(grade, grade)}{n}" for n in (1, 2, 3))])
    for grade in RISK_WEIGHTS
}
_SWAP = "swaps,irs,ois,ir swap,interest rate swap,vanilla swap,vanilla irs,overnight index swap,"
_SWAP += "fixed float"
_FORWARD = "fwd,forwards,equity forward,fx forward,fx fwd,outright,fx outright"
# For each key that takes a word, the meaning of each spelling.
WORDS = {
    "kind": _meanings({"call": "c,calls", "put": "p,puts", "forward": _FORWARD, "swap": _SWAP}),
    "side": _meanings(
        {
            "buy": "b,bought,bot,long,l,buy to open,buy to close,bto,btc,we buy,bank buys",
            "sell": "s,sold,sld,short,written,sell to open,sell to close,sto,stc,sell short,"
            "we sell,bank sells",
            "pay": "p,payer,pays,pay fixed,pay fix,fixed payer,receive floating,receive float,"
            "we pay fixed",
            "receive": "r,rec,rcv,receiver,receives,receive fixed,rec fixed,fixed receiver,"
            "pay floating,pay float,we receive fixed",
        }
    ),
    "exercise": _meanings({"european": "e,eu,eur,euro,vanilla"}),
    "instrument": _meanings(
        {
            "option": "opt,options,vanilla,equity option,index option,fx option,european option",
            "forward": _FORWARD,
            "swap": _SWAP,
        }
    ),
    "status": _meanings(
        {"live": "open,active,confirmed,verified,booked,new,amended", "expired": "matured,settled"}
    ),
    "day_count": _meanings(
        {
            "act/360": "actual/360,a/360,a360,act360,actual360",
            "act/365": "actual/365,a/365,a365,act365,a365f,act/365f,act/365 fixed,"
            "actual/365 (fixed),actual/365 fixed,act/365.fixed",
            "act/act": "actual/actual,actact,act/act isda,act/act.isda",
            "30/360": "30e/360,30u/360,30360,thirty360,bond basis",
        }
    ),
    "rating": _meanings(_NOTCHES | {"AAA": "", "CC": "Ca", "UNRATED": "nr,not rated"}),
    "sector": _meanings(  # Vendors' names, by the buckets of MAR50.16.
        dict.fromkeys(CVA_WEIGHTS, "")
        | {
            "sovereign": "sovereigns,government,central bank",
            "local government": "municipal,regional government",
            "financial": "financials,financial services,finance,banks,banking,insurance,"
            "asset management",
            "materials": "basic materials,basic resources,chemicals,mining,metals & mining,"
            "agriculture",
            "energy": "oil & gas,oil and gas",
            "industrials": "industrial,manufacturing,capital goods",
            "consumer": "consumer goods,consumer services,consumer staples,consumer cyclical,"
            "consumer discretionary,consumer defensive,consumer non-cyclical,retail,automobiles",
            "transport": "transportation,airlines",
            "technology": "information technology,tech,telecommunications,telecom,"
            "telecommunication services,communication services,communications,media",
            "health": "health care,pharmaceuticals",
            "utilities": "utility",
            "other": "real estate",
        }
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
    "minimum_transfer": Field("Minimum transfer", unit="currency", low=0),
    "pd": Field("Probability of default", unit=FRACTION, low=0, high=1),
    "lgd": Field("Loss given default", unit=FRACTION, low=0, high=1),
    "notional": SWAP_FIELDS["quantity"],
    "tenor": Field("Tenor", unit=YEARS, low=1e-5, high=120),
    "mtm": Field("The desk's mark", unit="currency"),
}
RATE_MODEL = {
    k: Portfolio.model_fields[k].metadata[0] for k in ("rate_volatility", "mean_reversion")
}
ALL_FIELDS: dict[str, Field] = SWAP_FIELDS | FIELDS | RATE_MODEL | DESK_FIELDS
LABELS = ("name", "netting_set", "counterparty", "underlying", "trade_id", "currency")
SWAP_KEYS = (*(key for key in SWAP_FIELDS if key not in TRADE_FIELDS), "day_count")
# An exchange of two currencies, with a leg's direction in its header or else in a column.
LEGS = {"buy": "buy bought receive rec rcv webuy", "sell": "sell sold pay wesell"}
LEGS |= {"leg_1": "leg1", "leg_2": "leg2"}
LEG_KEYS = (
    *(f"{leg}_{part}" for leg in LEGS for part in ("currency", "amount")),
    *("leg_1_side", "leg_2_side"),
)
# These check the reading, or stand in for a key that a row lacks.
ASIDES = ("mtm", "notional", "trade_date", "value_date")
# What describes one position. Everything else belongs to its netting set.
POSITION_KEYS = (
    *(*TRADE_FIELDS, "side", "counterparty_side", "multiplier", "tenor", "trade_id"),
    *("exercise", "instrument", "status", "notional_currency", *SWAP_KEYS, *LEG_KEYS, *ASIDES),
)
MARKET_FIELDS = {key: field for key, field in ALL_FIELDS.items() if key not in POSITION_KEYS}
_LISTS = ("trades", "underlyings", "correlations")
_EVERY_KEY = [*LABELS, *_LISTS, *FIELDS, *ALL_FIELDS, *WORDS, "valuation_date", *POSITION_KEYS]
KEYS = tuple(dict.fromkeys(_EVERY_KEY))

_OWN_SPELLINGS = {squeeze(key): key for key in ("name", "netting_set", "trades")} | {
    squeeze(spelling): key
    for key, field in FIELDS.items()
    for title in (key, field.label)
    for spelling in (title, f"{title} ({field.unit})")
}
SPELLINGS = _OWN_SPELLINGS | _meanings(
    dict.fromkeys(KEYS, "")
    | {
        "kind": "type,putcall,callput,cp,pc,right,opt type,put or call,call or put,cp flag",
        "side": "buysell,bs,longshort,ls,boughtsold,direction,action,pay receive,pay rec,"
        "payer receiver,pay or receive,buy or sell,our side,bank side,fixed leg direction",
        "counterparty_side": "float leg direction,floating leg direction,float side,floating side,"
        "float pay rec",  # The floating leg's is also the reverse of the bank's.
        "quantity": "qty,contracts,position,pos,units,lots,number of contracts,"
        "no of contracts,net quantity,net position",
        "multiplier": "mult,contract size,contract multiplier,lot size",
        "maturity": "expiry,exp,expiration,expires,expiry date,exp date,expiration date,"
        "maturity date,delivery date,end date,end,termination date",
        "strike": "strike price,strike px,exercise price,forward rate,forward price,"
        "fwd rate,strike rate,contract rate,deal rate,outright rate",
        "notional": "notional amount,nominal,nominal amount",
        "fixed_rate": "coupon,swap rate,fixed coupon,fixed leg rate",
        "start": "start date,effective date,effective",
        "period": "fixed frequency,fixed freq,pay freq,payment frequency,frequency,fixed period,"
        "fixed leg frequency",
        "floating_period": "floating frequency,float frequency,float freq,reset frequency,"
        "floating leg frequency,index tenor",
        "day_count": "fixed day count,fixed leg day count,day count convention,dcf,fixed dcf",
        "index": "floating index,float index,floating rate index,reference rate",
        "spread": "floating spread,float spread",
        "fixing": "current fixing,last fixing",
        "mtm": "npv,pv,market value,mkt value,mkt val,mark to market,fair value,"
        "present value,position value,mtm value",
        "tenor": "term",
        "trade_date": "deal date,execution date,inception date,booking date,booked,traded,"
        "date traded,traded on,open date,entry date,trade time,date",
        "value_date": "payment date,settlement date,settle date",
        "minimum_transfer": "minimum transfer amount,mta,mta amount,min transfer,min transfer amt",
        "cds_spread": "cds,par spread",
        "zero_rates": "zero rate",
        "correlations": "correlation",
        "spot": "spot price,underlying price,underlying last,underlying spot,stock price",
        "volatility": "implied volatility,implied vol,iv",
        "counterparty_recovery": "recovery,recovery rate",
        "underlying": "symbol,ticker,underlier,underlying symbol,underlying ticker,root,"
        "root symbol,pair,currency pair,ccy pair",
        "counterparty": "client,customer,cpty,counterparty name,client name",
        "netting_set": "netting set id",
        "trade_id": "id,deal no,deal id,deal number,trade no,trade number,trade ref,ref,"
        "reference,position id,uti,ticket number,ticket no,ticket id,ticket",
        "currency": "ccy,curr,trade currency,settlement currency,premium currency",
        "notional_currency": "notional ccy,dealt ccy,dealt currency",
        "exercise": "style,exercise style,exercise type,option style",
        "instrument": "instrument type,security type,sec type,product,product type",
        "status": "trade status,deal status,state,trade state",
        "valuation_date": "as of date",
        "rating": "credit rating",
    }
    | {
        f"{leg}_{part}": ",".join(f"{a} {b}" for a in legs.split() for b in parts.split())
        for leg, legs in LEGS.items()
        for part, parts in {"currency": "ccy currency", "amount": "notional amount amt"}.items()
    }
    | {"leg_1_side": "leg 1 direction", "leg_2_side": "leg 2 direction"}
)


def bare(spelling: str) -> str:
    return re.sub(r"[/.#:]", "", squeeze(spelling))


@lru_cache(maxsize=1024)
def known_key(spelling: str) -> str | None:
    """The key meant by "Hurdle Rate", "hurdleRate", "Maturity (years)", "Buy/Sell" or "Qty"."""
    return SPELLINGS.get(bare(spelling))


def is_own_spelling(spelling: str) -> bool:
    """Whether this is the name or label of a field of Scenario, and not a desk's word."""
    return squeeze(spelling) in _OWN_SPELLINGS
