"""A handed-out notebook is a program: all that those of release f374e52 use is still there."""

import ast
import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest

STORED = Path(__file__).parents[1] / "data" / "released2"
CODE = json.loads((STORED / "notebook_code.json").read_text("utf-8"))


def test_every_module_of_the_release_can_be_imported():
    modules = (STORED / "modules.txt").read_text().split()
    assert len([import_module(name) for name in modules]) > 130


@pytest.mark.parametrize("notebook", CODE)
def test_every_name_resolves_and_every_call_fits(notebook):
    lines = "\n".join(CODE[notebook]).splitlines()
    nodes = list(ast.walk(ast.parse("\n".join(x for x in lines if not x.startswith("%")))))
    names = {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom) and "kvalib" in ast.unparse(node):
            exec(ast.unparse(node), names)
    for node in nodes:  # The notebook's own names, which may hide imported ones.
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.pop(node.id, None)

    def is_imported(node):
        if isinstance(node, ast.Attribute):
            return is_imported(node.value)
        return isinstance(node, ast.Name) and node.id in names

    used = {node: eval(ast.unparse(node), names) for node in nodes if is_imported(node)}
    calls = [node for node in nodes if isinstance(node, ast.Call) and node.func in used]
    assert calls
    for call in calls:
        named = [keyword.arg for keyword in call.keywords]
        if None not in named and not any(isinstance(each, ast.Starred) for each in call.args):
            inspect.signature(used[call.func]).bind(*call.args, **dict.fromkeys(named))


def test_the_readers_released_helpers_still_tell_their_notices(caplog):
    decode = import_module("kvalib.inputs.decoding").decode
    assert decode("Société".encode("cp1252"), "a.csv") == "Société"
    import_module("kvalib.inputs.raw_rows").notice("Mind the gap")
    assert "read as Windows-1252" in caplog.text and "Mind the gap" in caplog.text
