"""What the notebooks share: one style, a few figures, the widget, and their checks."""

from kvalib.display.controls import Slider
from kvalib.display.figures import plot_capital_profile, plot_waterfall, spots_around
from kvalib.display.live_figure import explore
from kvalib.display.notebook import check_answer, notebook_scenario, run_parameters, say
from kvalib.display.style import COLOURS, Amounts, label, panels, use_style
from kvalib.markup import amount

__all__ = [
    "COLOURS",
    "Amounts",
    "Slider",
    "amount",
    "check_answer",
    "explore",
    "label",
    "notebook_scenario",
    "panels",
    "plot_capital_profile",
    "plot_waterfall",
    "run_parameters",
    "say",
    "spots_around",
    "use_style",
]
