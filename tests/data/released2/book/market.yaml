valuation_date: 2026-12-18
currency: GBP
zero_rates: {6m: 3.9%, 2y: 3.6%}
funding_spread: {1y: 50bp, 3y: 75bp}
hurdle_rate: 12%
underlyings:
  BARLEY: {spot: 182.5, volatility: 24%, dividend_yield: 1%}
  USDGBP: {spot: 0.79, volatility: 9%, foreign_rate: 4.1%, asset_class: fx}
counterparties:
  Brewer: {cds_spread: 160bp, rating: BBB-, sector: materials, recovery: 35%}
  Importer:
    cds_spread: {1y: 200bp, 3y: 280bp}
    collateral_model: csa
    threshold: 20000
    bank_threshold: unlimited
  Broker:
    cds_spread: 80bp
    rating: A
    sector: financial
    counterparty_type: bank
    collateral_model: csa
    initial_margin_confidence: 99%
    leverage_ratio: 0
