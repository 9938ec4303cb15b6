"""A notebook's figure as HTML. Panels side by side are cut apart, for a phone to stack."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from markupsafe import Markup
from PIL import Image

WIDEST_SINGLE = 800  # CSS pixels.


def figure(kind: str, data: str, metadata: Mapping[str, Any]) -> str:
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
        picture.crop((left, 0, right, picture.height)).save(half := io.BytesIO(), "png")
        halves.append((base64.b64encode(half.getvalue()).decode(), round((right - left) * scale)))
    return halves
