"""Hand out the course: as notebooks to work in, or as linked pages to read."""

import re
from pathlib import Path
from typing import NamedTuple

from nbformat import NotebookNode

from kvalib.errors import InputError
from kvalib.reports.running import notebooks
from kvalib.reports.running.folder import Folder
from kvalib.reports.running.notebooks import is_tagged, notebook_bytes, read_notebook


class HandOut(NamedTuple):
    written: list[str]
    skipped: list[str]  # Somebody's own work was there.


class _Lesson(NamedTuple):
    page: str
    number: str
    title: str
    question: str
    minutes: int


def hand_out(out: str | Path, solutions: bool = True, html: bool = False) -> HandOut:
    """Write the course to a folder. A file that was already there, or was edited, is kept."""
    source = notebooks.SHIPPED
    if Path(out).resolve() == source.resolve():
        raise InputError(f"{out}: is where kvalib keeps its own notebooks; choose another folder")
    folder = Folder(out)
    course = {path.name: read_notebook(path) for path in sorted(source.glob("*.ipynb"))}
    if not course:
        raise InputError(f"{source}: holds no notebooks; install kvalib again")
    for notebook in () if solutions else course.values():
        notebook.cells = [cell for cell in notebook.cells if not is_tagged(cell, "solution")]
    if html:
        files = _pages(course)
    else:
        files = {name: notebook_bytes(notebook) for name, notebook in course.items()}
        samples = [
            path for path in sorted(source.glob("[!._]*/[!._]*.*")) if path.parent.name != "support"
        ]
        files |= {path.relative_to(source).as_posix(): path.read_bytes() for path in samples}
    done = HandOut([], [])
    for name, content in files.items():
        (done.written if folder.write(name, content) else done.skipped).append(name)
    return done


def _pages(course: dict[str, NotebookNode]) -> dict[str, bytes]:
    from kvalib.reports.pages.rendering import notebook_page, prose, render

    names = [name for name in course if name[0].isdigit() or name.startswith("appendix")]
    lessons = [_describe(name, course[name]) for name in names]
    pages, linked = {}, [*names, *course.keys() & {"report.ipynb"}]  # The explorer has no page.
    for name, lesson, before, after in zip(
        names, lessons, [None, *lessons], [*lessons[1:], None], strict=False
    ):
        pages[lesson.page] = notebook_page(
            course[name], lesson.title, "lesson.html", linked, before=before, after=after
        )
    if has_report := "report.ipynb" in course:
        pages["report.html"] = notebook_page(
            course["report.ipynb"], "A sample report", pages=linked
        )
    pages["index.html"] = render("course.html", lessons=lessons, prose=prose, has_report=has_report)
    return {name: page.encode() for name, page in pages.items()}


def _describe(name: str, notebook: NotebookNode) -> _Lesson:
    """What the opening cell says: its heading, its question and its time."""
    opening, stem = notebook.cells[0].source, Path(name).stem
    title = re.match(r"# (?:(?:\d+|Appendix \w)\W+)?(.+)", opening)
    question = re.search(r"\*\*The question\W*?\*\*(.+?)(?:\n\n|\Z)", opening, re.DOTALL)
    minutes = re.search(r"\*\*Time.*?(\d+) minutes", opening)
    return _Lesson(
        f"{stem}.html",
        stem.removeprefix("appendix_").partition("_")[0].upper(),
        title[1] if title else stem,
        question[1].strip() if question else "",
        int(minutes[1]) if minutes else 0,
    )
