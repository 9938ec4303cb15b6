"""An output folder in which kvalib replaces only what it wrote, and nobody has edited since."""

import hashlib
import json
import os
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from kvalib.errors import InputError

MANIFEST = ".kvalib-manifest.json"
MANIFEST_FORMAT = 1
LOCK = ".kvalib-lock"
MAX_STEM_BYTES = 80
_RESERVED = re.compile(r"index|summary|con|prn|aux|nul|com\d|lpt\d")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Folder:
    """Files, and a manifest of ``{file name: {digest of its content: note}}``.

    A note says what the content was made from. It is recorded before the file is replaced, beside
    the note of the content then on disk, so the manifest is true wherever a run is killed.
    Commands that share a folder take turns, by a lock that ends with its process.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{path}: is a file; give a folder")
        self._files = self._read_manifest()

    def note(self, name: str) -> dict[str, Any] | None:
        """The note of the file as it is on disk, or else of the last content written there."""
        versions = self._files.get(name, {})
        if not versions or not os.path.lexists(self.path / name):
            return None
        return versions.get(self._digest(name), list(versions.values())[-1])

    def may_write(self, name: str) -> bool:
        """Whether the file is missing, or just as kvalib left it."""
        exists = os.path.lexists(self.path / name)
        return not exists or self._digest(name) in self._files.get(name, {})

    def check_free(self, names: Iterable[str]) -> None:
        """Refuse, before any work is done, if these files could not all be written."""
        names = list(names)
        in_the_way = [name for name in names if not self.may_write(name)]
        if not (self.path / MANIFEST).exists():  # No command is at work, so leave no lock behind.
            self._refuse(in_the_way)
        with self._turn():
            self._refuse([name for name in names if not self.may_write(name)])
            self._save()  # Shows now whether the folder can be written.

    def write(self, name: str, content: bytes, note: dict[str, Any] | None = None) -> bool:
        """Write the file whole or not at all; False if somebody else's is in the way."""
        with self._turn():
            on_disk, new = self._digest(name), digest(content)
            if not self.may_write(name):
                return on_disk == new
            versions = self._files.get(name, {})
            kept = {on_disk: versions[on_disk]} if on_disk in versions else {}
            self._files[name] = kept | {new: note or {}}
            self._save()
            if on_disk != new:
                replace_whole(self.path / name, content)
            return True

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Hold the folder, knowing what other commands have written to it."""
        self.path.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path / LOCK):
            self._files = self._read_manifest()
            yield

    def _refuse(self, names: list[str]) -> None:
        causes = {True: "has been edited since kvalib wrote it", False: "was not written by kvalib"}
        advice = "move it away, or choose another folder"
        if faults := [f"{self.path / n}: {causes[n in self._files]}; {advice}" for n in names]:
            raise InputError("\n".join(faults))

    def _save(self) -> None:
        manifest = {"format": MANIFEST_FORMAT, "files": self._files}
        replace_whole(self.path / MANIFEST, json.dumps(manifest).encode())

    def _digest(self, name: str) -> str:
        path = self.path / name
        return digest(path.read_bytes()) if path.is_file() and not path.is_symlink() else ""

    def _read_manifest(self) -> dict[str, dict[str, dict[str, Any]]]:
        path = self.path / MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
            if (found := manifest["format"]) == MANIFEST_FORMAT:
                return {
                    name: {content: dict(note) for content, note in versions.items()}
                    for name, versions in manifest["files"].items()
                }
            fault = f"has format {found!r}, and this kvalib reads format {MANIFEST_FORMAT}"
        except FileNotFoundError:
            return {}
        except (ValueError, TypeError, KeyError, AttributeError):
            fault = "is damaged, so kvalib cannot tell its own files from yours"
        raise InputError(f"{path}: {fault}; choose another folder")


def replace_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # A fixed name, so that the next run clears what a killed one left.
    part = path.with_name(f".{path.name}.kvalib-part")
    part.unlink(missing_ok=True)
    try:
        with part.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(part, path)
    finally:
        part.unlink(missing_ok=True)


def file_stems(names: Sequence[str]) -> list[str]:
    """A lower-case stem for each name: legal and distinct on Linux, macOS and Windows.

    Names that would share a stem each get a digest of the name, so that reordering the rows does
    not swap their files. Names that are the very same are numbered.
    """
    plain = [_plain(name) for name in names]
    sharing = Counter(_folded(stem) for stem, _ in set(zip(plain, names, strict=True)))
    stems, seen = [], Counter[str]()
    for stem, name in zip(plain, names, strict=True):
        # A plain stem has no double hyphen, so these endings cannot make another name's stem.
        if sharing[_folded(stem)] > 1 or _RESERVED.fullmatch(_folded(stem)):
            stem += "--" + digest(ascii(name).encode())[:8]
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
