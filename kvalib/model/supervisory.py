"""Basel's look-up tables: from a rating, a sector and an underlying to supervisory numbers."""

import math
from statistics import NormalDist

from kvalib.errors import InputError, check_choice
from kvalib.model.fields import FRACTION, Field

USUAL_RECOVERY = 0.4  # The market's convention for senior unsecured debt.
PD = Field("Probability of default", "PD", FRACTION, 0, 0.5)
LGD = Field("Loss given default", "LGD", FRACTION, 0, 1)

# CRE52.72: supervisory factor and volatility of equity and foreign-exchange derivatives.
UNDERLYINGS = {"single name": (0.32, 1.2), "index": (0.20, 0.75), "fx": (0.04, 0.15)}

# CRE20: risk weight of a (corporate, bank). Basel grades unrated banks case by case.
RISK_WEIGHTS = {
    "AAA": (0.20, 0.20),
    "AA": (0.20, 0.20),
    "A": (0.50, 0.30),
    "BBB": (0.75, 0.50),
    "BB": (1.00, 1.00),
    "B": (1.50, 1.00),
    "CCC": (1.50, 1.50),
    "CC": (1.50, 1.50),
    "C": (1.50, 1.50),
    "UNRATED": (1.00, None),
}
INVESTMENT_GRADE = ("AAA", "AA", "A", "BBB")

# MAR50.16: BA-CVA weight of (investment grade, high yield or unrated).
CVA_WEIGHTS = {
    "sovereign": (0.005, 0.02),
    "local government": (0.01, 0.04),
    "financial": (0.05, 0.12),
    **dict.fromkeys(("materials", "energy", "industrials"), (0.03, 0.07)),
    **dict.fromkeys(("consumer", "transport"), (0.03, 0.085)),
    "technology": (0.02, 0.055),
    **dict.fromkeys(("health", "utilities"), (0.015, 0.05)),
    "other": (0.05, 0.12),
}


def supervisory_inputs(
    rating: str = "BBB",
    sector: str = "financial",
    underlying: str = "single name",
    counterparty: str = "corporate",
    pd: float | None = None,
    lgd: float | None = None,
) -> dict[str, float]:
    """The four supervisory fields of a Scenario, from Basel's tables.

    `counterparty` is "corporate" or "bank" and, with `rating`, sets `risk_weight`. `sector` sets
    only `cva_risk_weight`: for a public body, replace `risk_weight` with its own.

    Given `pd`, the bank's own one-year probability of default, `risk_weight` is the IRB one. `lgd`
    is then by default 45% for a bank or a financial firm, and 40% for others (CRE32.6).

    Examples
    --------
    >>> supervisory_inputs("A-", "energy", "index")["cva_risk_weight"]
    0.03
    """
    grade = str(rating).strip().upper().rstrip("+-")
    sector, underlying, counterparty = (
        str(text).strip().lower().replace("_", " ") for text in (sector, underlying, counterparty)
    )
    check_choice("rating", grade, RISK_WEIGHTS)
    check_choice("sector", sector, CVA_WEIGHTS)
    check_choice("underlying", underlying, UNDERLYINGS)
    check_choice("counterparty", counterparty, ("corporate", "bank"))
    corporate, bank = RISK_WEIGHTS[grade]
    risk_weight = bank if counterparty == "bank" else corporate
    if pd is not None:
        risk_weight = _irb_risk_weight(pd, lgd, counterparty == "bank" or sector == "financial")
    elif lgd is not None:
        raise InputError("lgd: sets only the IRB risk weight; give pd too, or leave it out")
    if risk_weight is None:
        raise InputError("rating: Basel grades unrated banks case by case; set risk_weight itself")
    factor, volatility = UNDERLYINGS[underlying]
    return {
        "risk_weight": risk_weight,
        "cva_risk_weight": CVA_WEIGHTS[sector][grade not in INVESTMENT_GRADE],
        "supervisory_factor": factor,
        "supervisory_volatility": volatility,
    }


def _irb_risk_weight(pd: float, lgd: float | None, financial: bool) -> float:
    """CRE31.5, with the maturity adjustment capped at 1, as CVA capital is held too (CRE51.14).

    Every financial firm is taken to be large or unregulated, with the higher correlation of 31.7.
    """
    pd = max(PD.checked("pd", pd), 0.0005)  # CRE32.4
    lgd = (0.45 if financial else 0.40) if lgd is None else LGD.checked("lgd", lgd)
    weight = math.expm1(-50 * pd) / math.expm1(-50)
    correlation = (0.12 * weight + 0.24 * (1 - weight)) * (1.25 if financial else 1.0)
    normal = NormalDist()
    stressed = normal.inv_cdf(pd) + math.sqrt(correlation) * normal.inv_cdf(0.999)
    return 12.5 * lgd * (normal.cdf(stressed / math.sqrt(1 - correlation)) - pd)
