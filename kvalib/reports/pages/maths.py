"""TeX as MathML, with a font of its own, which browsers draw with no script and no network."""

import base64
import io
import re
import unicodedata
from functools import cache
from html import escape, unescape
from importlib.resources import files
from xml.etree.ElementTree import Element, fromstring, tostring

from latex2mathml.converter import convert_to_element

# What latex2mathml lacks, in terms of what it has.
_REWRITES = {
    r"\\(begin|end)\{(?:aligned|split)\}": r"\\\1{align*}",
    r"\\(?:begin|end)\{equation\*?\}": "",
    r"\\\\\[[\d.]+\w\w\]": r"\\\\",
    r"\\(math(?:cal|bb|bf|frak))\s+(\w)": r"\\\1{\2}",
    r"(?s)\\begin\{([pbv]matrix)\}.*?\\end\{\1\}": r"{\g<0>}",  # So brackets fit it alone.
    r"\\thinspace\b": r"\\,",
    r"\{,\}": r"\\text{,}",
}
_ACCENTS = {"^": "\u02c6", "~": "\u02dc", "¯": "\u00af"}
_LIMITS = {"max", "min", "sup", "inf", "lim"}
_FUNCTIONS = {"ln", "log", "exp", "sin", "cos", "tan", "tanh", *_LIMITS}
_CLOSERS = set(")]}|‖⟩!′")
_THIN = "0.17em"
_NUMBER = re.compile(r"\\qquad\s*\(([\w.]+)\)(?=\s*(?:\\end\{aligned\}\s*)?$)")
# The browser swaps plain letters for these italic ones, so a page's own text does not list them.
_ITALICS = [*range(0x1D434, 0x1D468), *range(0x1D6E2, 0x1D71C), 0x210E, 0x221A]
# Every page gets these, so that most pages of the course share one cut of the font.
_USUAL = {*map(chr, [*range(0x20, 0x7F), *range(0x391, 0x3CA), *_ITALICS])}
_USUAL |= {*"\u00a0ˆ˜¯′″·×±−≈≤≥∈∞∂∫∑∣‖…→ℓϵ𝔼⏟"}


def equation(tex: str) -> str:
    r"""A formula on its own line, shrunk to fit a phone. A last ``\qquad (3)`` is its number."""
    number = _NUMBER.search(tex)
    tex = _NUMBER.sub("", tex)
    label = f'<span class="tag">({number[1]})</span>' if number else ""
    formula = f'<span class="formula" style="--ems:{_width(tex):.1f}">{mathml(tex, True)}</span>'
    return f'<span class="equation">{formula}{label}</span>'


def _width(tex: str) -> float:
    """In ems, with room for the browser's wider spacing. A page has no script to measure it."""
    from ziamath.zmath import Math, denamespace, tex2mml

    try:
        root = denamespace(fromstring(tex2mml(tex)))
        for row in reversed(list(root.iter())):  # Each needless <mrow> would double the work.
            if row.tag in ("math", "mrow", "mtd") and [part.tag for part in row] == ["mrow"]:
                row[:] = row[0]
            lone = (p for p in row if p.tag == "mrow" and len(p) == 1 and p[0].tag != "mo")
            inner = {part: part[0] for part in lone}
            row[:] = [inner.get(part, part) for part in row]
        return 1.08 * Math(root, size=100).getsize()[0] / 100 + 0.5 + 0.4 * tex.count("&") ** 0.5
    except Exception:  # Its errors share no base class. Such a formula scrolls instead.
        return 1.0


def font_rule(page: str) -> str:
    """CSS that embeds the usual part of STIX Two Math, and whatever else the formulas use."""
    formulas = "".join(re.findall(r"<math.*?</math>", page, re.DOTALL))
    return _font_rule(frozenset(formulas) | _USUAL) if formulas else ""


@cache
def _font_rule(characters: frozenset[str]) -> str:
    from fontTools import subset, ttLib

    source = files("ziamath.fonts") / "STIXTwoMath-Regular.ttf"
    font = ttLib.TTFont(io.BytesIO(source.read_bytes()), recalcBBoxes=False, recalcTimestamp=False)
    # Every name is kept, for the font's copyright and Open Font License are among them.
    options = subset.Options(
        layout_features=["ssty", "dtls", "flac"], name_IDs=["*"], hinting=False
    )
    options.drop_tables += ["FFTM", "DSIG", "GPOS"]  # The last has only features that are left out.
    cutter = subset.Subsetter(options)
    cutter.populate(unicodes=map(ord, characters))
    cutter.subset(font)
    font.flavor, packed = "woff", io.BytesIO()
    font.save(packed)
    data = base64.b64encode(packed.getvalue()).decode()
    return f"@font-face {{ font-family: Maths; src: url(data:font/woff;base64,{data}); }}"


def mathml(tex: str, block: bool = False) -> str:
    """The formula as a <math> element; or as its source, if it is not valid TeX."""
    source = tex
    for pattern, replacement in _REWRITES.items():
        source = re.sub(pattern, replacement, source)
    try:
        root = convert_to_element(source, display="block" if block else "inline")
    except Exception:  # latex2mathml's errors share no base class.
        return f'<code class="tex">{escape(tex)}</code>'
    del root.attrib["xmlns"]
    for table in root.iter("mtable") if block and "align" in source else ():
        table.set("displaystyle", "true")
    for element in root.iter():
        element.text = element.text and unescape(element.text)
    for element in list(root.iter()):
        _set_glyphs(element)
        if element.tag in ("mrow", "mtd", "mstyle"):
            _set_spacing(element)
        if element.tag == "mtable":
            _set_rules(element)
    return tostring(root, encoding="unicode", short_empty_elements=False)


def _set_glyphs(element: Element) -> None:
    """Browsers follow MathML Core, which wants bold letters and accents as their own characters."""
    text = element.text or ""
    if element.tag == "mtext":
        element.text = re.sub(r"\\([%&_#$])", r"\1", text)
    elif element.tag == "mo" and text.startswith("\\"):  # A bracket after \Big stays as TeX.
        element.text = unescape("".join(convert_to_element(text).itertext()))
    elif element.tag == "mover" and element[-1].text in _ACCENTS:
        element.set("accent", "true")
        element[-1].text = _ACCENTS[element[-1].text]
        shape = "accent macron" if element[-1].text == _ACCENTS["¯"] else "accent"
        element[-1].attrib |= {"stretchy": "false", "class": shape}
    elif element.tag == "msub" and element[0].text in _LIMITS:
        element.tag = "munder"
        element[0].attrib |= {"movablelimits": "true", "lspace": "0", "rspace": _THIN}
    elif element.tag == "msup" and element[1].text in ("′", "″"):
        element.tag = "mrow"  # A prime is raised already.
    elif len(text) == 1 and "bold" in (variant := element.get("mathvariant", "")):
        letter = re.sub("LATIN |GREEK |LETTER ", "", unicodedata.name(text, ""))
        try:
            style = variant.replace("-", " ").upper()
            element.text = unicodedata.lookup(f"MATHEMATICAL {style} {letter}")
        except KeyError:
            element.set("style", "font-weight:bold")
    elif element.tag == "mi" and len(text) == 1 and "Α" <= text <= "Ω":
        element.set("mathvariant", "normal")


def _set_spacing(row: Element) -> None:
    """Space signs, bars and function names as TeX does."""
    for before, item in zip([None, *row], row, strict=False):
        follows_operator = before is not None and before.tag == "mo" and before.text not in _CLOSERS
        if item.tag == "mo" and item.text in ("−", "+", "±", "∓") and follows_operator:
            item.set("form", "prefix")
        elif item.tag == "mo" and item.text in ("|", "‖", "/"):
            item.attrib |= {"lspace": "0", "rspace": "0", "stretchy": item.get("stretchy", "false")}
        elif item.text in _FUNCTIONS and item.tag in ("mi", "mo"):
            item.tag = "mo"
            item.attrib |= {"lspace": "0" if before is None or follows_operator else _THIN}
            item.attrib |= {"rspace": _THIN}
        if before is not None and before.text in _FUNCTIONS and item.text == "(":
            before.set("rspace", "0")


def _set_rules(table: Element) -> None:
    """Mark the cells that an array's rules run beside, for the style sheet to draw."""
    columns, rows = (table.get(name, "").split() for name in ("columnlines", "rowlines"))
    for down, row in enumerate(table):
        for across, cell in enumerate(row):
            sides = {"right": columns[across : across + 1], "below": rows[down : down + 1]}
            if ruled := [f"rule-{side}" for side, line in sides.items() if line == ["solid"]]:
                cell.set("class", " ".join(ruled))
