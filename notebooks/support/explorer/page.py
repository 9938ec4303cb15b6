"""The explorer: a form on the left, and on the right the picture that it gives."""

import json
from html import escape
from importlib.resources import files
from typing import Any

import ipywidgets as widgets
from IPython.display import display

from kvalib import ConvergenceError, InputError
from kvalib.display.controls import Input
from kvalib.inputs.reader import Case
from kvalib.markup import Html, html_notices, tag
from kvalib.model.notices import scenario_notices
from kvalib.notebooks.support.explorer.files import File, Reporter, Shelf, download
from kvalib.notebooks.support.explorer.form import Form, button
from kvalib.notebooks.support.explorer.picture import Frame, compute, picture
from kvalib.notebooks.support.explorer.terms import START, Terms, case_of, file_content, terms_of

FIRST_PORTFOLIO = "Pricing the portfolio. The first after install waits for its solver to compile…"


class Explorer:
    def __init__(self) -> None:
        self.frame: Frame | None = None  # The last good one.
        self.pinned: Frame | None = None
        self.form, self._shelf = Form(self.refresh), Shelf()
        self._opened: tuple[Case, Terms] | None = None  # As it was loaded.
        self._source, self._reporter = "", Reporter()
        self.picture, self.status = widgets.HTML(), widgets.HTML()
        self.saved = widgets.HTML().add_class("messages")
        self.pin = button("Pin as baseline", self._toggle_pin)
        self._menu = widgets.Box()
        buttons = [
            self.pin,
            button("Reset", self.reset),
            self._upload("Load a file", "A scenario file, or a book's positions", False),
            self._upload("Load a market", "The market for a book's positions", True),
            button("Save the scenario", self.save_scenario),
            button("Save its report", self.save_report),
            self._menu,
        ]
        style = (files(__package__) / "page.css").read_text("utf-8")
        bar = widgets.HBox([widgets.HTML(f"<style>{style}</style><h1>XVA explorer</h1>"), *buttons])
        view = widgets.VBox([self.saved, self.status, self.picture]).add_class("view")
        body = widgets.HBox([self.form.box.add_class("form"), view]).add_class("body")
        self.box = widgets.VBox([bar.add_class("bar"), body]).add_class("kvalib-explorer")
        self.reset()

    def refresh(self) -> None:
        """The browser holds back a slider's moves until this returns, and sends only the newest."""
        fault = "\n".join(self.form.faults.values())
        if not fault:
            try:
                case = case_of(self.form.terms)
                if "underlyings" in self.form.terms and not (self.frame and self.frame.parts):
                    self.saved.value = html_notices([FIRST_PORTFOLIO])
                self.frame = compute(case.scenario)
                notices = [*case.details.file_notices, *case.details.notices]
                self.picture.value = picture(self.frame, self.pinned, notices)
            except (InputError, ConvergenceError) as error:
                fault = str(error).replace("positions: ", "")
            except Exception as error:  # On a page with no log, the old picture would pass for new.
                fault = f"{type(error).__name__}: {error}"
        self.form.explain(fault)
        self.status.value = _fault(
            f"This picture is from before the last change. {fault}" * bool(fault)
        )
        self.saved.value = ""

    def reset(self) -> None:
        self.pinned, self.pin.description = None, "Pin as baseline"
        self._shelf, self._opened = Shelf(), None
        self._offer([])
        self.form.fill(START)

    def load(self, contents: dict[str, bytes], is_market: bool = False) -> None:
        """A scenario file; or positions, their market, or both."""
        try:
            cases, self._source = self._shelf.add([File(*x) for x in contents.items()], is_market)
        except InputError as error:
            self.saved.value = _fault(f"{error}\nThe picture below is from before.")
            return
        self.saved.value = tag("p", self._source, class_="ready")
        if cases:
            self._offer(cases)
            self._open(cases[0])

    def save_scenario(self) -> None:
        if self._is_current():
            text, name = (
                json.dumps(file_content(self.form.terms), indent=2),
                self.form.terms["name"],
            )
            self.saved.value = download(name, ".json", "application/json", f"{text}\n".encode())

    def save_report(self) -> None:
        if not self._is_current():
            return
        self.saved.value = html_notices(["Writing the report, which takes some seconds…"])
        # A set that is still as it was loaded keeps its list of what was assumed.
        is_as_loaded = self._opened and self._opened[1] == self.form.terms
        case = self._opened[0] if is_as_loaded else case_of(self.form.terms)
        try:
            self.saved.value = download(case.name, ".html", "text/html", self._reporter.page(case))
        except Exception as error:  # Such as a full disk. The page has no log to show it in.
            self.saved.value = _fault(f"The report failed. {error}")

    def _is_current(self) -> bool:
        if self.status.value:
            self.saved.value = _fault("Nothing was saved. Correct the entry first.")
        return not self.status.value

    def _offer(self, cases: list[Case]) -> None:
        """A new menu of the sets, so that a late choice from the last one counts for nothing."""
        for old in self._menu.children:
            old.close()
        self._menu.children = ()
        if len(cases) > 1:
            names = [(case.name, index) for index, case in enumerate(cases)]
            self.cases = Input(
                self._menu, lambda: widgets.Dropdown(options=names), lambda n: self._open(cases[n])
            )

    def _open(self, case: Case) -> None:
        self._opened = case, terms_of(case)
        self.form.fill(self._opened[1])
        details = case.details
        notices = [*details.file_notices, *details.notices, *scenario_notices(case.scenario)]
        notices += [
            f"{written} is shown turned over, as {name}: its spot, strikes, sizes and correlations."
            for name, written in details.turned.items()
        ]
        unseen = [text for text in notices if escape(text) not in self.picture.value]
        self.saved.value = tag("p", self._source, class_="ready") + html_notices(unseen)

    def _upload(self, text: str, tooltip: str, is_market: bool) -> Any:
        upload = widgets.FileUpload(description=text, tooltip=tooltip, multiple=not is_market)

        def uploaded(change: Any) -> None:
            if change.new:
                self.load({file.name: bytes(file.content) for file in change.new}, is_market)
                upload.value = ()  # So that the same file can be loaded again.

        upload.observe(uploaded, "value")
        return upload

    def _toggle_pin(self) -> None:
        self.pinned = None if self.pinned else self.frame
        self.refresh()
        self.pin.description = "Unpin" if self.pinned else "Pin as baseline"  # Once it is drawn.


def _fault(message: str) -> str:
    return tag("p", Html(escape(message).replace("\n", "<br>")), class_="fault") if message else ""


def show() -> None:
    """The explorer in a live session, and a line of text anywhere else."""
    text = {"text/plain": "<The explorer: run `kvalib explore`, or this notebook in JupyterLab>"}
    display(Explorer().box._repr_mimebundle_() | text, raw=True)
