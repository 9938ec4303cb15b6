"""Run notebooks through papermill, and write their pages and the workbook."""

import sys


def skip_slow_grammar() -> None:
    """Spare nbformat's import the seconds in which jsonschema builds a grammar for IRIs.

    Only for a process that is kvalib's own: another program may check IRIs.
    """
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
