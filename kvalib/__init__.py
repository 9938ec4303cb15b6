"""The capital valuation adjustment (KVA) of options, and the rest of their XVA.

>>> import kvalib
>>> result = kvalib.price(kvalib.Scenario(kind="put", closeout="risky"))
>>> round(result.kva, 4)
0.0123

The model is that of Trevisani, López-Salas, Vázquez and García-Rodríguez, "Mathematical models
and numerical methods for a capital valuation adjustment (KVA) problem".
"""

from kvalib import compat  # noqa: F401
from kvalib.errors import ConvergenceError, InputError
from kvalib.inputs.books import check_book, price_book
from kvalib.inputs.reader import read_book
from kvalib.model.curves import bootstrap_intensity
from kvalib.model.notices import silence_notices
from kvalib.model.portfolio import Portfolio
from kvalib.model.scenario import Scenario, Trade
from kvalib.model.supervisory import supervisory_inputs
from kvalib.pricing.charge import charge_base
from kvalib.pricing.exposure import black_scholes, capital_breakdown, exposure_profile
from kvalib.pricing.netting import allocate, breakeven_hurdle_rate, incremental
from kvalib.pricing.pde import solve_pde
from kvalib.pricing.price import price
from kvalib.pricing.result import Result
from kvalib.pricing.risk import sensitivities
from kvalib.pricing.sweeps import sweep
from kvalib.solvers.fbsde.backward_sweep import solve_fbsde
from kvalib.solvers.hedge import simulate_hedge
from kvalib.solvers.picard.iteration import solve_picard
from kvalib.version import __version__

__all__ = [
    "ConvergenceError",
    "InputError",
    "Portfolio",
    "Result",
    "Scenario",
    "Trade",
    "__version__",
    "allocate",
    "black_scholes",
    "bootstrap_intensity",
    "breakeven_hurdle_rate",
    "capital_breakdown",
    "charge_base",
    "check_book",
    "exposure_profile",
    "incremental",
    "price",
    "price_book",
    "read_book",
    "sensitivities",
    "silence_notices",
    "simulate_hedge",
    "solve_fbsde",
    "solve_pde",
    "solve_picard",
    "supervisory_inputs",
    "sweep",
]
