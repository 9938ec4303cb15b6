"""Run a notebook for each case, and keep the output folder in order."""

from kvalib.compat import former_module

__getattr__ = former_module("kvalib.reports.running.kernel")
