"""What a copy of the first release's report notebook imports."""

from IPython.core.getipython import get_ipython

from kvalib.model.scenario import CSA_FIELDS, DEFAULTS
from kvalib.notebooks.support.report.tables import (
    allocation_table,
    heading,
    input_tables,
    value_tables,
)

__all__ = ["allocation_table", "heading", "input_tables", "value_tables"]

# That notebook looks up every field of Scenario among its parameters, and lacks the newer ones.
if shell := get_ipython():
    for name in ("collateral_model", *CSA_FIELDS):
        shell.user_ns.setdefault(name, DEFAULTS[name])
