# The market for positions.csv. The names and quotes are made up.
valuation_date: 2026-12-18
currency: EUR
zero_rates: {1y: 2.2%, 3y: 2.5%, 5y: 2.7%}
funding_spread: 70bp
hurdle_rate: 11%

underlyings:
  STEEL: {spot: 29, volatility: 32%, dividend_yield: 3%}
  INDEX: {spot: 5200, volatility: 19%, dividend_yield: 2.8%, asset_class: index}
  USDEUR: {spot: 0.86, volatility: 8%, foreign_rate: 3.8%, asset_class: fx}

counterparties:
  Holding company: {cds_spread: 220bp, rating: BB+, sector: materials}
  Airline:
    cds_spread: {1y: 140bp, 3y: 210bp, 5y: 260bp}
    recovery: 30%
    rating: BB
    sector: transport
  Pension fund:  # A one-way agreement: only the bank posts.
    cds_spread: 45bp
    rating: AA
    sector: financial
    collateral_model: csa
    threshold: unlimited
    bank_threshold: 0
  Dealer bank:
    cds_spread: 65bp
    rating: A
    sector: financial
    counterparty_type: bank
    collateral_model: csa
    threshold: 500000
    initial_margin_confidence: 99%
