"""Lesson 08's figures, as release f374e52 had them."""

from collections.abc import Callable

import numpy as np

from kvalib import price
from kvalib.display import COLOURS, label, panels
from kvalib.notebooks.support.common import client_forward
from kvalib.notebooks.support.lesson08_sensitivities.figures import *  # noqa: F403
from kvalib.notebooks.support.lesson08_sensitivities.figures import xva_at


def xva_by_spot(xva_delta: float) -> None:
    axes, spots = panels(), np.linspace(50, 150, 26)
    spot, xva = client_forward.spot, price(client_forward).xva
    axes.plot(spots, xva_at(client_forward, spots), color=COLOURS["xva"], label="XVA")
    axes.plot(spots, xva + xva_delta * (spots - spot), "--", label="What delta alone predicts")
    axes.plot(spot, xva, "o", color=COLOURS["xva"])
    title = "The forward's XVA bends below its tangent, like a sold option"
    label(axes, title, "Spot (currency)", "XVA (currency)", "upper right")


def charged_and_retained(kva: Callable[[float, bool], float]) -> None:
    axes, hurdles, marked = panels(), np.linspace(0.04, 0.24, 41), np.linspace(0.04, 0.24, 6)
    for model, equation, colour, dash in (
        ("charged", 8, "kva", "-"),
        ("retained", 9, "blue", "--"),
    ):
        by_hand = [kva(hurdle, model == "retained") for hurdle in hurdles]
        name = f"{model.capitalize()}, equation ({equation})"
        axes.plot(100 * hurdles, by_hand, dash, color=COLOURS[colour], label=name)
        solved = [price(client_forward.replace(kva_model=model, hurdle_rate=h)).kva for h in marked]
        name = "kvalib.price" if model == "retained" else None
        axes.plot(100 * marked, solved, "o", color=COLOURS["black"], ms=4, label=name)
    axes.set_xticks(100 * marked)
    title = "The higher the hurdle rate, the more retaining saves"
    label(axes, title, "Hurdle rate (% a year)", "KVA of the forward (currency)", "upper left")
