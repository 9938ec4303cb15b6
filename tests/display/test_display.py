import math

import ipywidgets as widgets
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from kvalib import InputError, Scenario, price
from kvalib.display import (
    Slider,
    amount,
    check_answer,
    explore,
    notebook,
    notebook_scenario,
    plot_waterfall,
)
from kvalib.display.controls import Input
from kvalib.display.live_figure import LiveFigure

matplotlib.use("agg")


def explored(*arguments, **controls):
    """An explorer, and the list of what its figure was drawn with."""
    calls = []

    def draw(axes, scenario, **others):
        calls.append((scenario, others))
        axes.plot([0, scenario.spot])

    explore(draw, *arguments, **controls)
    return LiveFigure.shown[-1], calls


def test_a_control_changes_its_field_and_the_picture():
    scenario = Scenario(strike=300, spot=290, rate={1: 0.01, 2: 0.03})
    explorer, calls = explored(scenario, "spot", "rate", "kind", cells=Slider(2, 8, 2))
    before = bytes(explorer.image.value)
    explorer.controls["spot"].value = 500
    assert calls == [(scenario, {"cells": 2}), (scenario.replace(spot=500), {"cells": 2})]
    assert before.startswith(b"\x89PNG") and explorer.image.value != before
    assert (explorer.controls["spot"].min, explorer.controls["spot"].max) == (100, 600)


@pytest.mark.parametrize("name", ["counterparty_intensity", "bank_intensity", "maturity"])
def test_a_slider_can_come_back_to_its_start_value(name):
    explorer, calls = explored(Scenario(maturity=0.11), name)
    explorer.controls[name].handle.widget.value += 1
    explorer.controls[name].handle.widget.value -= 1
    assert calls[0] == calls[2] != calls[1]


def test_a_typed_value_is_taken_exactly_or_refused():
    explorer, calls = explored(
        Scenario(), "volatility", "margin_period_days", cells=Slider(2, 8, 2)
    )
    volatility, days, cells = (control.box for control in explorer.controls.values())
    assert days.widget.value == "unmargined"
    volatility.widget.value, cells.widget.value = "123.4%", "3"
    assert calls[-1] == (Scenario(volatility=1.234), {"cells": 3})
    for text in ("9", "2.5", "many"):
        cells.widget.value = text
        assert "Cells: must be a whole number from 2 to 8" in explorer.message.value
    assert len(calls) == 3
    explorer.reset.click()
    assert (cells.widget.value, explorer.message.value) == ("2", "")


@pytest.mark.parametrize("first", ["11%", "14%"], ids=["the same again", "a change"])
def test_an_entry_held_back_behind_any_other_is_overruled(first):
    entered = []
    box = Input(widgets.Box(), widgets.Text, entered.append)
    box.show("11%")
    in_browser = box.widget
    in_browser.set_state({"value": first})
    box.show("12%", overrule=True)
    in_browser.set_state({"value": "13%"})
    assert box.widget.value == "12%" and "13%" not in entered


def test_check_ends_visits_both_ends_and_every_choice():
    explorer, calls = explored(Scenario(), "capital_rules", volatility=Slider(0.1, 0.5, 0.1))
    assert explorer.check_ends() == 6
    assert {scenario.volatility for scenario, _ in calls} == {0.1, 0.3, 0.5}


def test_a_refused_setting_is_shown_beside_the_old_picture():
    explorer, _ = explored(Scenario(capital_rules="paper"), "quantity")
    explorer.controls["quantity"].value = -1
    assert "out of date" in explorer.message.value and "single bought" in explorer.message.value
    explorer.controls["quantity"].value = 2
    assert not explorer.message.value


def test_the_waterfall_steps_down_to_the_total():
    axes, result = Figure().subplots(), price(Scenario(quantity=-1, collateral_fraction=0.5))
    plot_waterfall(axes, result)
    ends = [bar.get_y() + bar.get_height() for bar in axes.patches]
    assert ends[1] == pytest.approx(result.fbva) and ends[4:] == pytest.approx([result.xva] * 2)


@pytest.mark.parametrize(
    ("answer", "expected", "verdict"),
    [
        (None, 1, "No answer"),
        (0.10001, 0.1, "Correct"),
        (0.11, 0.1, "Not quite"),
        (math.nan, 0.1, "Not quite"),
        ("ten", 0.1, "Not quite"),
        (1.0, np.ones(3), "Not quite"),
        (" Up", "up", "Correct"),
        (False, np.True_, "Not quite"),
    ],
)
def test_check_answer(answer, expected, verdict, capsys):
    check_answer(answer, expected)
    assert capsys.readouterr().out.startswith(verdict)


def test_notebook_parameters_are_parsed_and_checked(monkeypatch):
    def inject(**values):
        monkeypatch.setattr(notebook, "_injected_parameters", lambda: values)

    inject(volatility="25%", cells=9)
    assert notebook_scenario(kind="put", own=["cells"]) == Scenario(kind="put", volatility=0.25)
    with pytest.raises(InputError, match="cells: unknown parameter"):
        notebook_scenario(kind="put")
    inject(trades=[{}, {}])
    assert len(notebook_scenario(maturity=3).book) == 2
    with pytest.raises(InputError, match="trades: .* one option"):
        notebook_scenario(single_option=True)


def test_reset_restores_every_control_and_draws_once():
    explorer, calls = explored(Scenario(), "spot", "kind", "rate")
    first = bytes(explorer.image.value)
    explorer.controls["spot"].value, explorer.controls["rate"].value = 20, 0.02
    assert "collateral_rate: is still" in explorer.message.value
    explorer.reset.click()
    assert (len(calls), calls[-1][0], explorer.message.value) == (4, Scenario(), "")
    assert explorer.image.value == first


def test_a_redraw_keeps_nothing_of_the_figure_before():
    def draw(axes, scenario, view):
        if view == "bars":
            plot_waterfall(axes, price(scenario))
        else:
            axes.semilogy([3, 4], [1, 1e4], label="A line")
            axes.legend()

    margined = Scenario(collateral_model="csa", initial_margin_confidence=0.5)
    explore(draw, margined, "initial_margin_confidence", view=["bars"])
    explorer = LiveFigure.shown[-1]
    first = explorer.render(explorer.initial)
    for other in ({"initial_margin_confidence": 0.99}, {"view": "line"}):
        assert explorer.render(explorer.initial | other) != first
        assert explorer.render(explorer.initial) == first


@pytest.mark.parametrize(
    ("value", "places", "text"),
    [(-1234.5, 2, "−1,234.50"), (12_499.9, -3, "12,000"), (-1_260, -2, "−1,300"), (-400, -3, "0")],
)
def test_an_amount_is_rounded_to_either_side_of_the_point(value, places, text):
    assert amount(value, places) == text
