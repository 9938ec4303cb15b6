# The market for positions.csv. The names, the quotes and the desk's marks are made up.
valuation_date: 2026-12-18
currency: EUR
zero_rates: {1y: 2.2%, 3y: 2.5%, 5y: 2.7%, 10y: 2.95%, 20y: 3.1%}
rate_volatility: 80bp  # Of the short rate, and normal.
mean_reversion: 3%
funding_spread: 70bp
hurdle_rate: 11%

underlyings:
  EUR/USD: {spot: 1.16, volatility: 8%, foreign_rate: 3.8%, asset_class: fx}  # Dollars for a euro.
  GBP/EUR: {spot: 1.15, volatility: 6%, foreign_rate: 3.9%, asset_class: fx}  # Euros for a pound.
  STEEL: {spot: 29, volatility: 32%, dividend_yield: 3%, asset_class: single name}
  INDEX: {spot: 5200, volatility: 19%, dividend_yield: 2.8%, asset_class: index}

correlations:  # Of each price as it is quoted above, and of the short rate.
  EUR/USD: {GBP/EUR: -0.3, rates: 0.2}
  GBP/EUR: {rates: -0.1}
  STEEL: {INDEX: 0.65, rates: 0.15}
  INDEX: {rates: 0.1}

counterparties:
  Airline:
    cds_spread: {1y: 140bp, 3y: 210bp, 5y: 260bp}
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
    cds_spread: 65bp
    rating: A
    sector: financial
    counterparty_type: bank
    collateral_model: csa
    threshold: 0
    minimum_transfer: 500k
    initial_margin_confidence: 99%
