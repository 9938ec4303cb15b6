# One scenario: a mapping of fields. Any field left out takes its default.
name: Two-year index put
kind: put
strike: 4800
maturity: 2
quantity: 250
spot: 5000
volatility: 22%
rate: 3.5%
dividend_yield: 1.8%
counterparty_intensity: 150bp
counterparty_recovery: 40%
collateral_fraction: 0
supervisory_factor: 20%       # Basel's values for an index
supervisory_volatility: 75%
hurdle_rate: 12%
