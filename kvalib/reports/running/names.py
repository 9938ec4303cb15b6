"""File names from the user's names: legal and distinct on Linux, macOS and Windows."""

import hashlib
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Sequence

MAX_STEM_BYTES = 80
_RESERVED = re.compile(r"index|summary|con|prn|aux|nul|com\d|lpt\d")


def file_stems(names: Sequence[str]) -> list[str]:
    """A stem for each name, in lower case and of letters, digits, "_" and "-" only.

    Names that would share a stem each get a digest of the name, so that reordering the rows does
    not swap their files. Names that are the very same are numbered.
    """
    plain = [_plain(name) for name in names]
    sharing = Counter(_folded(stem) for stem, _ in set(zip(plain, names, strict=True)))
    stems, seen = [], Counter[str]()
    for stem, name in zip(plain, names, strict=True):
        # A plain stem has no double hyphen, so these endings cannot make another name's stem.
        if sharing[_folded(stem)] > 1 or _RESERVED.fullmatch(_folded(stem)):
            stem += "--" + hashlib.sha256(ascii(name).encode()).hexdigest()[:8]
        seen[_folded(stem)] += 1
        count = seen[_folded(stem)]
        stems.append(stem if count == 1 else f"{stem}--{count}")
    return stems


def _plain(name: str) -> str:
    encoding = sys.getfilesystemencoding()
    text = unicodedata.normalize("NFKC", name).lower().encode(encoding, "replace").decode(encoding)
    kept = "".join(c if unicodedata.category(c)[0] in "LMN" or c == "_" else " " for c in text)
    short = "-".join(kept.split()).encode()[:MAX_STEM_BYTES].decode(errors="ignore")
    return short.strip("-") or "report"


def _folded(stem: str) -> str:
    """The stem as a disk that ignores case and the form of accents sees it."""
    return unicodedata.normalize("NFD", stem.upper().casefold())
