"""Lesson 10's figures, as release f374e52 had them."""

from importlib.resources import files

import pandas as pd

from kvalib.display import amount
from kvalib.notebooks.support.common import uncollateralised  # noqa: F401
from kvalib.notebooks.support.lesson10_exposure.blotter import notices  # noqa: F401
from kvalib.notebooks.support.lesson10_exposure.figures import *  # noqa: F403
from kvalib.notebooks.support.writing import table


def blotter() -> None:
    with (files("kvalib.notebooks") / "book" / "positions.csv").open() as file:
        trades = pd.read_csv(file, dtype=str)
    rows = [
        (
            trade.Counterparty,
            f"{trade.Side} {trade.Symbol} {trade.Type.lower()} at {trade.Strike}",
            trade.Expiry,
            amount(int(trade.Qty.replace(",", "")) * int(trade.Multiplier), 0),
        )
        for trade in trades.itertuples()
    ]
    table(["Counterparty", "Trade", "Expiry", "Units"], rows, words=3)
