"""A file's bytes as text: Unicode in any form, or a Windows code page."""

import codecs
import re

from kvalib.errors import InputError
from kvalib.inputs.formats.raw_rows import Reading

_MARKS = {  # UTF-32 first: its little-endian mark starts with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARATION = re.compile(rb'"?# *(?:en)?coding: *([\w-]+)')
# What other code pages look like when taken for Western European, and its languages do not.
_GARBLED = re.compile(
    r"[^\0-\xa0]{3}|\b[À-ÿ]{2}\b|[a-zß-ÿ][À-ÖØ-ÞŠŽŸŒ]|[ÂÃ][^\w\0-\x7f]"
    r"|[‚ƒ†‡ˆ‰˜¢¤¦¨¯³¸¹¼¾][^\W\d]|[^\W\d][‚ƒ†‡ˆ‰˜¡¢¤¥¦¨¯±¸¹¼¾¿]|\ufffd"
)


def decode(data: bytes, source: str, reading: Reading) -> str:
    """The text, with plain line ends and no byte-order mark."""
    encoding = _stated_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{source}, line 1: the encoding {encoding!r} is unknown") from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{source}: starts as {encoding} but does not go on so; save it again as UTF-8"
            ) from None
        text = _western(data, source, reading)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # Old Windows tools end a file with Ctrl-Z.
    if "\0" in text:
        raise InputError(f"{source}: is not a text file")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _stated_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:1000]
    if start.count(0) > len(start) / 4:  # UTF-16 with no mark: each Latin letter has a zero byte.
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    declared = _DECLARATION.match(start)
    return declared[1].decode() if declared else None


def _western(data: bytes, source: str, reading: Reading) -> str:
    """Nothing in a file says which code page it is in, and short names defeat statistics."""
    text = data.decode("cp1252", errors="replace")
    fix = "save the file as UTF-8, or name its code page on a first line: '# encoding: cp1250'"
    if garbled := _GARBLED.search(text):
        raise InputError(
            f"{source}, {_excerpt(text, garbled.start())}, so the file is neither UTF-8 nor "
            f"Western European; {fix}"
        )
    if accent := re.search(r"[^\W\0-\x7f]", text):
        found = f"{source}, {_excerpt(text, accent.start())}"
        reading.notices.append(f"{found}. If that is wrong, {fix}")
    return text


def _excerpt(text: str, position: int) -> str:
    line = text.count("\n", 0, position) + 1
    before = re.split(r"[\n\r\t,;]", text[max(position - 20, 0) : position])[-1]
    after = re.split(r"[\n\r\t,;]", text[position : position + 20])[0]
    return f"line {line}: read as Windows-1252, the text is {before + after!r}"
