"""What a report says and draws, and a notebook as a page of HTML."""

from kvalib.compat import former_module

__getattr__ = former_module("kvalib.reports.pages.rendering")
