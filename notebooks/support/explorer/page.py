"""The explorer: a form on the left, and on the right the picture that it gives."""

import base64
import json
import tempfile
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import ipywidgets as widgets
from IPython.display import display

from kvalib import ConvergenceError, InputError
from kvalib.inputs.reader import Case, read_cases
from kvalib.markup import Html, html_notices, tag
from kvalib.model.notices import scenario_notices, silence_notices
from kvalib.notebooks.support.explorer.form import Form
from kvalib.notebooks.support.explorer.picture import Frame, compute, picture
from kvalib.notebooks.support.explorer.terms import START, file_content, scenario_of, terms_of


class Explorer:
    def __init__(self) -> None:
        self.frame: Frame | None = None  # The last good one.
        self.pinned: Frame | None = None
        self.form = Form(self.refresh)
        self.picture, self.status, self.saved = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self.pin = _button("Pin as baseline", self._toggle_pin)
        self.upload = widgets.FileUpload(description="Load a file", multiple=True)
        self.upload.tooltip = "A scenario file; or positions together with a file called market"
        self.upload.observe(self._uploaded, "value")
        self.cases = widgets.Dropdown(layout={"display": "none"})
        self.cases.observe(lambda change: change.new and self._open(change.new), "value")
        buttons = [
            self.pin,
            _button("Reset", self.reset),
            self.upload,
            _button("Save the scenario", self.save_scenario),
            _button("Save its report", self.save_report),
            self.cases,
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
                self.frame = compute(scenario_of(self.form.terms))
                self.picture.value = picture(self.frame, self.pinned)
            except (InputError, ConvergenceError) as error:
                fault = str(error).replace("positions: ", "")
        self.form.explain(fault)
        self.status.value = _fault(
            f"This picture is from before the last change. {fault}" * bool(fault)
        )
        self.saved.value = ""

    def reset(self) -> None:
        self.pinned, self.pin.description = None, "Pin as baseline"
        self.cases.options, self.cases.layout.display = (), "none"
        self.form.fill(START)

    def load(self, contents: dict[str, bytes]) -> None:
        """A scenario file; or positions, and a market whose name says that it is one."""
        markets = [name for name in contents if "market" in name.lower() and len(contents) > 1]
        with tempfile.TemporaryDirectory() as folder, silence_notices():
            paths = {name: Path(folder, Path(name).name) for name in contents}
            for name, content in contents.items():
                paths[name].write_bytes(content)
            market = paths.pop(markets[0]) if markets else None
            try:
                if len(paths) > 1:
                    raise InputError(
                        "choose one file, or two of which one has 'market' in its name"
                    )
                cases = read_cases(*paths.values(), market=market)
            except InputError as error:
                self.saved.value = _fault(f"Nothing was loaded. {error}")
                return
        self.cases.options = [(case.name, case) for case in cases]
        self.cases.layout.display = None if len(cases) > 1 else "none"
        self.cases.index = None
        self.cases.index = 0

    def save_scenario(self) -> None:
        if self._is_current():
            text = json.dumps(file_content(self.form.terms), indent=2)
            self.saved.value = _download("scenario.json", "application/json", f"{text}\n".encode())

    def save_report(self) -> None:
        from kvalib.reports.batch import write_reports

        if not self._is_current():
            return
        self.saved.value = html_notices(["Writing the report, which takes some seconds…"])
        with tempfile.TemporaryDirectory() as folder:
            (case,) = read_cases(file_content(self.form.terms), {"name": "From the explorer"})
            batch = write_reports([case], folder, progress=False)
            self.saved.value = (
                _fault(f"The report failed. {batch.failures[0][1]}")
                if batch.failures
                else _download("report.html", "text/html", batch.page.read_bytes())
            )

    def _is_current(self) -> bool:
        if self.status.value:
            self.saved.value = _fault("Nothing was saved. Correct the entry first.")
        return not self.status.value

    def _open(self, case: Case) -> None:
        self.form.fill(terms_of(case.scenario))
        details = case.details
        self.saved.value = html_notices(
            [*details.file_notices, *details.notices, *scenario_notices(case.scenario)]
        )

    def _uploaded(self, change: Any) -> None:
        if change.new:
            self.load({file.name: bytes(file.content) for file in change.new})
            self.upload.value = ()  # So that the same file can be loaded again.

    def _toggle_pin(self) -> None:
        self.pinned = None if self.pinned else self.frame
        self.pin.description = "Unpin" if self.pinned else "Pin as baseline"
        self.refresh()


def _button(text: str, action: Any) -> Any:
    button = widgets.Button(description=text)
    button.on_click(lambda _: action())
    return button


def _fault(message: str) -> str:
    return tag("p", Html(escape(message).replace("\n", "<br>")), class_="fault") if message else ""


def _download(name: str, kind: str, content: bytes) -> str:
    address = f"data:{kind};base64,{base64.b64encode(content).decode()}"
    return tag(
        "p", "Ready: ", tag("a", f"download {name}", href=address, download=name), class_="ready"
    )


def show() -> None:
    """The explorer in a live session, and a line of text anywhere else."""
    text = {"text/plain": "<The explorer: run `kvalib explore`, or this notebook in JupyterLab>"}
    display(Explorer().box._repr_mimebundle_() | text, raw=True)
