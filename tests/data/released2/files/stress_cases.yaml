# A list of scenarios. "<<: *base" copies the base case, and the lines under it change it.
- &base
  name: Base
  kind: call
  strike: 100
  maturity: 3
  quantity: 10000
  spot: 100
  volatility: 25%
  rate: 4%
  collateral_rate: 4%
  collateral_fraction: 50%
  counterparty_intensity: 120bp
  counterparty_recovery: 40%
  hurdle_rate: 12%

- <<: *base
  name: Rally of 30%
  spot: 130

- <<: *base
  name: Crash with a volatility spike
  spot: 70
  volatility: 55%

- <<: *base
  name: Downgrade to BB
  counterparty_intensity: {1y: 6%, 2y: 4.5%, 3y: 3.5%}   # inverted: the near term is the riskiest
  risk_weight: 100%
  cva_risk_weight: 7%

- <<: *base
  name: Collateral dispute
  collateral_fraction: 0

- <<: *base
  name: Dearer capital
  hurdle_rate: 18%
  capital_ratio: 10.5%
