"""`kvalib.display.explorer`, as it was."""

from kvalib.display.live_figure import LiveFigure as Explorer
from kvalib.display.live_figure import explore

__all__ = ["Explorer", "explore"]
