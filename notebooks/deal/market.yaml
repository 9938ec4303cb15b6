# The market of lesson 16. The client and the quotes are made up, and the curves are flat.
valuation_date: 2026-12-18
currency: USD
rate: 4%
rate_volatility: 90bp  # Of the short rate, and normal.
mean_reversion: 3%
funding_spread: 60bp
hurdle_rate: 12%

underlyings:
  EUR/USD: {spot: 1.16, volatility: 8%, foreign_rate: 2.5%, asset_class: fx}  # Dollars for a euro.

correlations:
  EUR/USD: {rates: -0.2}

counterparties:
  Brewery:
    cds_spread: 150bp
    recovery: 40%
    rating: BBB
    sector: consumer
