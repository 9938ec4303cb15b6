"""Draw the README's pictures: the explorer in a browser, and four figures stored in the lessons.

Usage: python -m scripts.readme_pictures
"""

import base64
import io
import tempfile
from pathlib import Path

import nbformat
from PIL import Image

from tests.notebooks import lab

DOCS = Path(__file__).parents[1] / "docs"
FIGURES = {"01": 5, "04": 1, "10": 1, "11": 0}  # A lesson, and the place of its figure.
TILE = 660, 400


def stored_figure(lesson: str, place: int) -> Image.Image:
    (path,) = lab.NOTEBOOKS.glob(f"{lesson}_*.ipynb")
    cells = nbformat.read(path, as_version=4).cells
    shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    figures = [data["image/png"] for data in shown if "image/png" in data]
    return Image.open(io.BytesIO(base64.b64decode(figures[place])))


def course() -> None:
    sheet = Image.new("RGB", (2 * TILE[0], 2 * TILE[1]), "white")
    for n, choice in enumerate(FIGURES.items()):
        sheet.paste(stored_figure(*choice), (n % 2 * TILE[0], n // 2 * TILE[1]))
    sheet.save(DOCS / "course.png", optimize=True)


def explorer() -> None:
    with tempfile.TemporaryDirectory() as folder, lab.running_explorer(Path(folder)) as page:
        lab.build_portfolio(page)
        page.screenshot(path=DOCS / "explorer.png")


if __name__ == "__main__":
    course()
    explorer()
