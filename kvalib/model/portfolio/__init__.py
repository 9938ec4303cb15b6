"""A whole counterparty: swaps, and options and forwards on many underlyings."""

from kvalib.model.portfolio.record import Portfolio

__all__ = ["Portfolio"]
