"""A notebook as a page of HTML, and the index of a batch."""

from kvalib.compat import former_module

__getattr__ = former_module("kvalib.reports.pages.rendering")
