# The Monday after mixed_book's Friday, for explain.ipynb. All of it is made up.
valuation_date: 2026-12-21
currency: EUR
zero_rates: {1y: 2.18%, 3y: 2.46%, 5y: 2.64%, 10y: 2.88%, 20y: 3.04%}
rate_volatility: 82bp  # Of the short rate, and normal.
mean_reversion: 3%
funding_spread: 73bp
hurdle_rate: 11%

underlyings:
  EUR/USD: {spot: 1.172, volatility: 8.3%, foreign_rate: 3.8%, asset_class: fx}  # Dollars for a euro.
  GBP/EUR: {spot: 1.147, volatility: 6%, foreign_rate: 3.9%, asset_class: fx}  # Euros for a pound.
  STEEL: {spot: 28.1, volatility: 33.5%, dividend_yield: 3%, asset_class: single name}
  INDEX: {spot: 5120, volatility: 20%, dividend_yield: 2.8%, asset_class: index}

correlations:  # Of each price as it is quoted above, and of the short rate.
  EUR/USD: {GBP/EUR: -0.3, rates: 0.2}
  GBP/EUR: {rates: -0.1}
  STEEL: {INDEX: 0.65, rates: 0.15}
  INDEX: {rates: 0.1}

counterparties:
  Airline:
    cds_spread: {1y: 175bp, 3y: 240bp, 5y: 285bp}
    recovery: 30%
    rating: BB
    sector: transport
  Water utility:
    cds_spread: {3y: 70bp, 5y: 90bp, 10y: 120bp}
    rating: BBB+
    sector: utilities
    pd: 0.2%  # The bank's own estimates, which give an IRB risk weight.
    lgd: 40%
  Family office: {cds_spread: 180bp, rating: unrated, sector: financial}
  Dealer bank:
    cds_spread: 67bp
    rating: A
    sector: financial
    counterparty_type: bank
    collateral_model: csa
    threshold: 0
    minimum_transfer: 500k
    initial_margin_confidence: 99%
