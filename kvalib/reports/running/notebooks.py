"""Find, read and store notebooks: the package's own, and the user's."""

from pathlib import Path

import nbformat
from nbformat import NotebookNode

from kvalib.errors import InputError, suggestion

_PACKAGE = Path(__file__).parents[2]
# A wheel carries the notebooks inside the package; a checkout has them beside it.
SHIPPED = (
    _PACKAGE / "notebooks" if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent / "notebooks"
)
REPORT, PORTFOLIO_REPORT = SHIPPED / "report.ipynb", SHIPPED / "portfolio_report.ipynb"
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def find_notebook(name: str | Path) -> Path:
    """The file at that path, or the shipped notebook called "08_sensitivities", "08" or "8"."""
    path = Path(name)
    if path.is_file():
        return path
    shipped = sorted(SHIPPED.glob("*.ipynb"))
    for notebook in shipped:
        number, _, words = notebook.stem.partition("_")
        if str(name).zfill(2) in (notebook.name, notebook.stem, number, words):
            return notebook
    hint = suggestion(path.stem, [notebook.stem for notebook in shipped])
    raise InputError(f"notebook: {str(name)!r} is neither a file nor part of the course; {hint}")


def is_report(path: Path) -> bool:
    """Whether it is one of the two shipped reports, each of which stands for both in a batch."""
    return path.resolve() in (REPORT.resolve(), PORTFOLIO_REPORT.resolve())


def read_notebook(path: Path) -> NotebookNode:
    content = path.read_bytes()
    try:
        notebook = nbformat.reads(content.decode("utf-8-sig"), as_version=4)
        nbformat.validate(notebook)
    except (ValueError, TypeError, AttributeError, nbformat.ValidationError):
        raise InputError(f"notebook: {path} is not a valid Jupyter notebook") from None
    return notebook


def notebook_bytes(notebook: NotebookNode) -> bytes:
    return f"{nbformat.writes(notebook)}\n".encode(errors="replace")


def drop_widgets(notebook: NotebookNode) -> None:
    """A widget without its kernel is an error message. Its picture stays."""
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)


def is_tagged(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", ())
