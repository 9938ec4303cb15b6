"""From the parameters of the portfolio's report to what it prices."""

from collections.abc import Mapping
from typing import Any

from kvalib import Portfolio
from kvalib.display import run_parameters
from kvalib.inputs.case import Details
from kvalib.inputs.typed_values import parse_number, parse_value

OWN = ("name", "method", "tolerance", "details")


def portfolio_run(names: Mapping[str, Any]) -> tuple[Portfolio, float | None, Details]:
    """The portfolio, the tolerance and the details, from the notebook's variables.

    The example's market must not stand in, unseen, for one that a run with its own trades left out.
    """
    given = run_parameters([*Portfolio.model_fields, *OWN])
    source = given if "trades" in given else names
    fields = (name for name in Portfolio.model_fields if name in source)
    portfolio = Portfolio(**{name: parse_value(name, source[name]) for name in fields})
    tolerance, details = names["tolerance"], Details(**names["details"] or {})
    return (
        portfolio,
        parse_number(tolerance) if isinstance(tolerance, str) else tolerance,
        details._replace(assumed=portfolio.assumptions() | dict(details.assumed)),
    )
