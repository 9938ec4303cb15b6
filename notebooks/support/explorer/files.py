"""Files on their way in and out of the explorer."""

import atexit
import base64
import re
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from kvalib import InputError, silence_notices
from kvalib.inputs.reader import Case, read_cases
from kvalib.markup import Html, tag
from kvalib.reports import skip_slow_grammar

# A picture of one clear pixel. Once the browser has loaded it, it clicks the link around it.
_PIXEL = "data:image/gif;base64,R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw=="


class File(NamedTuple):
    name: str
    content: bytes


class Shelf:
    """The last file and the last market, which may come in either order."""

    def __init__(self) -> None:
        self.file: File | None = None
        self.market: File | None = None
        self._is_market_used = False

    def add(self, files: list[File], is_market: bool = False) -> tuple[list[Case], str]:
        """The cases, and in words what they were read from. None, if a market came first."""
        markets = [file for file in files if is_market or "market" in file.name.lower()]
        if len(files) == 1 and not is_market:
            with suppress(InputError):  # A scenario may be called market_crash.yaml.
                markets = [] if markets and _read(files[0], None) else markets
        others = [file for file in files if file not in markets]
        if len(markets) > 1 or len(others) > 1:
            raise InputError("Choose one file, or two of which one has 'market' in its name.")
        if markets:
            self.market, self._is_market_used = markets[0], False
        self.file = others[0] if others else self.file
        if self.file is None:
            return [], f"Loaded the market, {markets[0].name}. Now load its positions."
        # A market that has served another file is kept only for one that cannot do without.
        if others and self._is_market_used:
            with suppress(InputError):
                return _read(self.file, None), f"Loaded {self.file.name}."
        source = self.file.name + (f" with {self.market.name}" if self.market else "")
        try:
            cases = _read(self.file, self.market)
        except InputError as error:
            lines = str(error).splitlines()
            advice = "" if self.market else " If it holds positions, now load their market."
            if advice and len(lines) > 4:  # Most of them only say that the market is missing.
                lines[3:] = [f"… and {len(lines) - 3:,} more."]
            raise InputError(
                "\n".join([f"{source} cannot be priced yet.{advice}", *lines])
            ) from None
        self._is_market_used = self.market is not None
        return cases, f"Loaded {source}."


def _read(file: File, market: File | None) -> list[Case]:
    with tempfile.TemporaryDirectory() as folder, silence_notices():

        def stored(each: File, place: str) -> Path:
            path = Path(folder, place, Path(each.name).name)
            path.parent.mkdir()
            path.write_bytes(each.content)
            return path

        return read_cases(stored(file, "file"), market=market and stored(market, "market"))


class Reporter:
    """Writes reports in a kernel that it keeps, since starting one costs more than a report."""

    def __init__(self) -> None:
        self._spare: list[Any] = []
        atexit.register(self.close)

    def page(self, case: Case) -> bytes:
        skip_slow_grammar()
        from kvalib.reports.running import jobs, notebooks  # Slow to import.

        if any(kernel.process.poll() is not None for kernel in self._spare):
            self.close()
        (job,) = jobs.plan_jobs([case], notebooks.REPORT, "ldg", None, timeout=600)
        done = jobs.run_job(job, self._spare)
        if done.failure:
            raise RuntimeError(done.failure)
        return done.files[".html"]

    def close(self) -> None:
        while self._spare:
            self._spare.pop().close()


def download(title: str, suffix: str, kind: str, content: bytes) -> Html:
    """A link that starts its own download."""
    name = (re.sub(r"\W+", "_", title).strip("_")[:80] or "scenario") + suffix
    address = f"data:{kind};base64,{base64.b64encode(content).decode()}"
    # The id makes each a new text, which the page shows even if the file is the same.
    start = tag("img", src=_PIXEL, onload="this.parentNode.click()", id=uuid.uuid4().hex)
    link = tag("a", name, start, href=address, download=name)
    return tag("p", "Saved to your downloads: ", link, class_="ready")
