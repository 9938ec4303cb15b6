"""The explorer: a page of sliders on a netting set."""

from kvalib.notebooks.support.explorer.page import Explorer, show

__all__ = ["Explorer", "show"]
