"""How numbers, tables and notices are written, by the library and by the lessons."""

import math
from collections.abc import Iterable, Sequence
from html import escape


def amount(value: float, places: int | None = None) -> str:
    """Such as '−1,234.50', and never a signed zero. By default to four figures, or whole units.

    With negative `places` it is rounded to tens, hundreds and so on.
    """
    if places is None:
        size = abs(value) if math.isfinite(value) else 0.0
        places = min(max(3 - math.floor(math.log10(size)), 0), 10) if size else 0
    value, places = (round(value, places), 0) if places < 0 else (value, places)
    return f"{value:z,.{places}f}".replace("-", "\N{MINUS SIGN}")


def basis_points(value: float) -> str:
    """To a tenth, or to two figures if it is under one."""
    small = 5e-5 <= abs(value) < 1
    return amount(value, 1 - math.floor(math.log10(abs(value))) if small else 1)


def rough(error: float) -> str:
    """An error to one figure, such as 300, 0.02 or 2e-06."""
    return f"{float(f'{error:.0e}'):,g}"


def first_few(items: Sequence[str], most: int = 6, separator: str = ", ") -> str:
    rest = [f"and {len(items) - most:,} more"] if len(items) > most else []
    return separator.join([*items[:most], *rest])


class Html(str):
    """Text that is already HTML, and so is not escaped again."""

    def _repr_html_(self) -> str:
        return str(self)

    def _repr_pretty_(self, printer: object, _: bool) -> None:
        printer.text("<HTML>")  # type: ignore[attr-defined]


def tag(name: str, *children: object, **attributes: str) -> Html:
    """An element. `class_` stands for class, and an empty attribute is left out."""
    listed = "".join(f' {k.rstrip("_")}="{escape(v)}"' for k, v in attributes.items() if v)
    inner = "".join(c if isinstance(c, Html) else escape(str(c)) for c in children)
    return Html(f"<{name}{listed}>{inner}</{name}>")


def html_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], words: int = 1, total: bool = False
) -> Html:
    """A table with so many columns of `words`, and then figures. The last row may be a total."""

    def line(name: str, cells: Sequence[str], kind: str = "") -> Html:
        sides = ["text-align:left"] * words + ["text-align:right"] * (len(cells) - words)
        pairs = zip(cells, sides, strict=True)
        return tag("tr", *(tag(name, cell, style=side) for cell, side in pairs), class_=kind)

    body = [line("td", row, "total" * (total and row is rows[-1])) for row in rows]
    head = tag("thead", line("th", header))
    return tag("table", head, tag("tbody", *body), class_="figures mathjax_ignore")


def html_notices(notices: Iterable[str]) -> Html:
    """A paragraph for each, set off so that it is not missed."""
    style = "border-left:4px solid #E69F00;padding:.2em .7em;margin:.4em 0"
    return Html("".join(tag("p", n, class_="notice mathjax_ignore", style=style) for n in notices))
