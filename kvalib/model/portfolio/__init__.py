"""A whole counterparty: swaps, and options and forwards on many underlyings."""

from kvalib.model.portfolio.record import Portfolio, check_record

__all__ = ["Portfolio", "check_record"]
