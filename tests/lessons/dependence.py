"""Which cells of a lesson its parameters can affect.

Under other parameters, a cell that they cannot reach would repeat what nbval has just run, and so
it runs only if another needs it. Where the code leaves doubt, a cell counts as affected.
"""

import ast
import dis
from types import CodeType

WIDGET = "A figure with controls"


def _names(code, *operations):
    found = {step.argval for step in dis.get_instructions(code) if step.opname in operations}
    inner = (_names(each, *operations) for each in code.co_consts if isinstance(each, CodeType))
    return found.union(*inner)


def _flow(statement, modules):
    """The global names that a statement reads, and those that it binds or may change."""
    code = compile(ast.Module([statement], []), "", "exec")
    reads, writes = _names(code, "LOAD_NAME", "LOAD_GLOBAL"), _names(code, "STORE_NAME")
    parts = (n for n in ast.walk(statement) if isinstance(n, ast.Attribute | ast.Subscript))
    stored = (part.value for part in parts if isinstance(part.ctx, ast.Store))
    bare = (n.value for n in ast.walk(statement) if isinstance(n, ast.Expr))
    called = (n.func for n in bare if isinstance(n, ast.Call) and type(n.func) is ast.Attribute)
    changed = {n.id for part in (*stored, *called) for n in ast.walk(part) if type(n) is ast.Name}
    return reads, writes | (changed & reads - modules)


def repeats(cells, parameters):
    """Of these code cells, those that are unaffected, and that no other run of a cell needs.

    Widgets and tagged cells, such as solutions, always run.
    """
    bodies = [ast.parse(cell.source).body for cell in cells]
    imports = (s for body in bodies for s in body if isinstance(s, ast.Import | ast.ImportFrom))
    modules = {name for statement in imports for name in _flow(statement, set())[1]}
    flows = [[_flow(statement, modules) for statement in body] for body in bodies]
    affected, known = {*parameters, "start"}, 0  # `start` reads papermill's parameters itself.
    while known < (known := len(affected)):
        affected.update(*(writes for cell in flows for reads, writes in cell if reads & affected))
    running, needed, known = set(), set(), -1
    while known < (known := len(running)):
        for n, (cell, flow) in enumerate(zip(cells, flows, strict=True)):
            is_wanted = WIDGET in str(cell.outputs) or cell.metadata.get("tags")
            if is_wanted or any(reads & affected or writes & needed for reads, writes in flow):
                running.add(n)
                needed.update(*(reads for reads, _ in flow))
    return [cell for n, cell in enumerate(cells) if n not in running]
