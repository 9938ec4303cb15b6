"""A notebook as one HTML page that needs no script and no network."""

import base64
import io
import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape
from nbconvert.filters.ansi import strip_ansi
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from PIL import Image
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from kvalib.reports.pages.maths import equation, font_rule, mathml
from kvalib.reports.running.notebooks import is_tagged
from kvalib.version import __version__

WIDEST_SINGLE = 800  # CSS pixels.
_IMAGES = ("image/png", "image/jpeg", "image/svg+xml")
# A browser would start a line with the full stop after a formula.
_PUNCTUATED_MATHS = re.compile(r"\(?<math(?:(?!</math>).)*</math>[.,;:)?]+")


def render(template: str, **values: Any) -> str:
    """Fill one of the templates. Every value that is not Markup is escaped."""
    page = _templates().get_template(template).render(**values)
    return page.replace("</style>", f"{font_rule(page)}</style>", 1)


def notebook_page(
    notebook: NotebookNode,
    title: str,
    template: str = "notebook.html",
    pages: Iterable[str] = (),
    **values: Any,
) -> str:
    """The notebook's stored cells as a page.

    A cell tagged `remove-cell` is left out, and one tagged `remove-input` shows only its output.
    Code that is folded in JupyterLab is folded here too.
    Links to the notebooks named in `pages` go to their pages.
    """
    renderer = _Renderer(set(pages))
    parts, hide_code = [], False
    for cell in notebook.cells:
        if is_tagged(cell, "remove-cell"):
            continue
        if cell.cell_type == "markdown":
            parts.append(renderer.prose(cell.source, cell.get("attachments", {})))
        elif cell.cell_type == "code":
            if not is_tagged(cell, "injected-parameters"):  # Which does as the cell before it.
                hide_code = is_tagged(cell, "remove-input")
            if cell.source.strip() and not hide_code:
                code = highlight(cell.source, PythonLexer(), HtmlFormatter())
                folded = f'<details class="folded"><summary>code</summary>{code}</details>'
                parts.append(
                    folded if cell.metadata.get("jupyter", {}).get("source_hidden") else code
                )
            parts += [_output(output, renderer) for output in cell.outputs]
    body = Markup("\n".join(parts))
    return render(template, title=title, body=body, sections=renderer.sections, **values)


def prose(markdown: str) -> Markup:
    """Markdown with maths, as HTML."""
    return Markup(_Renderer(set()).prose(markdown, {}))


class _Renderer(IPythonRenderer):
    """Jupyter's own Markdown, with MathML, and with links between pages."""

    def __init__(self, pages: set[str]) -> None:
        super().__init__(escape=False, allow_harmful_protocols=False)
        self.pages, self.sections = pages, list[tuple[str, Markup]]()
        self._markdown = MarkdownWithMath(self)

    def prose(self, source: str, attachments: dict[str, Any]) -> str:
        self.attachments = attachments
        html = _scrollable(self._markdown.render(source))
        return _PUNCTUATED_MATHS.sub(r'<span class="unbroken">\g<0></span>', html)

    def heading(self, text: str, level: int, **_: Any) -> str:
        anchor = Markup(text).striptags().replace(" ", "-")  # As Jupyter names it.
        if level == 2:
            self.sections.append((anchor, Markup(text)))
        return f'<h{level} id="{escape(anchor)}">{text}</h{level}>\n'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        target, mark, anchor = url.partition("#")
        if (name := target.removeprefix("./")) in self.pages:
            url = f"{Path(name).stem}.html{mark}{anchor}"
        elif target.endswith(".ipynb") and ":" not in target:
            return text  # That notebook has no page here.
        return super().link(text, url, title)

    def inline_math(self, body: str) -> str:
        return mathml(body)

    def block_math(self, body: str) -> str:
        return equation(body)

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(f"\\begin{{{name}}}{body}\\end{{{name}}}")


def _output(output: NotebookNode, renderer: _Renderer) -> str:
    if output.output_type == "stream":
        return _verbatim(output.text, output.name)
    if output.output_type == "error":
        return _verbatim("\n".join(output.traceback), "stderr")
    data: Mapping[str, Any] = output.data
    if "text/html" in data and "<script" not in data["text/html"]:
        return f'<div class="output">{_scrollable(data["text/html"])}</div>'
    if "text/markdown" in data:
        return f'<div class="said">{renderer.prose(data["text/markdown"], {})}</div>'
    if "text/latex" in data:
        formula = re.fullmatch(r"\s*\$+([^$]+)\$+\s*", data["text/latex"])
        return (
            renderer.block_math(formula[1]) if formula else renderer.prose(data["text/latex"], {})
        )
    for kind in _IMAGES:
        if kind in data:
            return figure(kind, data[kind], output.metadata.get(kind, {}))
    return _verbatim(data["text/plain"], "stdout") if "text/plain" in data else ""


def figure(kind: str, data: str, metadata: Mapping[str, Any]) -> str:
    """A picture as HTML. Panels side by side are cut apart, for a phone to stack."""
    encoded = base64.b64encode(data.encode()).decode() if "svg" in kind else "".join(data.split())
    pieces = [(encoded, metadata.get("width", ""))]
    if kind == "image/png":
        pieces = _halves(base64.b64decode(encoded), metadata.get("width")) or pieces
    image = Markup('<img alt="{}" width="{}" src="data:{};base64,{}">')
    alt = metadata.get("alt", "Figure")
    images = Markup().join(image.format(alt, width, kind, text) for text, width in pieces)
    return Markup('<figure class="{}">{}</figure>').format("panels" * (len(pieces) > 1), images)


def _halves(png: bytes, shown_width: int | None) -> list[tuple[str, int]]:
    """The two sides of the widest blank strip near the middle; or nothing, if there is none."""
    try:
        picture = Image.open(io.BytesIO(png))
        scale = (shown_width or picture.width) / picture.width
        if picture.width * scale <= WIDEST_SINGLE or getattr(picture, "is_animated", False):
            return []
        blank = np.asarray(picture.convert("L")).min(axis=0) > 250
    except OSError:  # Not a picture that can be read here. The browser may still draw it.
        return []
    edges = np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2)
    gaps = [(b - a, (a + b) // 2) for a, b in edges.tolist() if 0.38 < a / len(blank) < 0.62]
    # Of gaps as wide as a gutter, the first lies left of the second panel's axis label.
    cut = next((middle for width, middle in gaps if width * scale >= 7), None)
    if cut is None:
        return []
    halves = []
    for left, right in ((0, cut), (cut, picture.width)):
        half = io.BytesIO()
        picture.crop((left, 0, right, picture.height)).save(half, "png", compress_level=3)
        halves.append((base64.b64encode(half.getvalue()).decode(), round((right - left) * scale)))
    return halves


def _verbatim(text: str, stream: str) -> str:
    return Markup('<pre class="output {}">{}</pre>').format(stream, strip_ansi(text).rstrip())


def _scrollable(html: str) -> str:
    """Let a wide table scroll by itself, and not widen the page."""
    return html.replace("<table", '<div class="table"><table').replace("</table>", "</table></div>")


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["version"] = __version__
    return templates
