"""Notebooks as pages, and the course as it is handed out."""

import re
from urllib.parse import unquote

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from kvalib import InputError
from kvalib.reports.course import hand_out
from kvalib.reports.pages.rendering import notebook_page
from kvalib.reports.running.notebooks import SHIPPED
from tests.notebooks import lab
from tests.reports.tiny import page

LESSONS = sorted(path.stem for path in SHIPPED.glob("[0-9]*.ipynb"))
APPENDICES = sorted(path.stem for path in SHIPPED.glob("appendix*.ipynb"))


def shown(*cells, **options):
    html = notebook_page(new_notebook(cells=list(cells)), "Title", **options)
    return BeautifulSoup(html, "html.parser").main


def displayed(**data):
    bundle = {kind.replace("_", "/"): value for kind, value in data.items()}
    return shown(new_code_cell(outputs=[new_output("display_data", bundle)]))


def test_maths_is_mathml_and_markdown_leaves_it_alone():
    main = shown(new_markdown_cell(r"If $a_1 * b_1 * c <d$ then `$x$` and $\text{<b> \& 5\%}$."))
    first, second = main.select("math")
    assert (len(first.select("msub")), first.text[-2:]) == (2, "<d")
    assert second.text.split() == ["<b>", "&", "5%"]
    assert main.code.text == "$x$" and not main.select("em, b")


def test_aligned_equations_become_a_table():
    source = "$$\n\\begin{aligned}\na &= b \\\\[4pt]\nc &= d\n\\end{aligned}\n$$"
    rows = shown(new_markdown_cell(source)).select("math[display=block] mtr")
    assert [[cell.text for cell in row.select("mtd")] for row in rows] == [["a", "=b"], ["c", "=d"]]


def test_big_brackets_are_drawn():
    source = r"$\Big\lvert x \Big\rvert \bigl\{ y \bigr\rbrace$"
    assert shown(new_markdown_cell(source)).math.text == "|x|{y}"


def test_broken_maths_shows_its_source():
    assert shown(new_markdown_cell(r"$\left( <i>$")).select_one(".tex").text == r"\left( <i>"


def test_a_solution_folds_with_its_maths_and_highlighted_code():
    source = (
        "<details><summary>Solution</summary>\n\n$x$\n\n```python\nimport os\n```\n\n</details>"
    )
    assert (
        shown(new_markdown_cell(source)).select("details > p math, details .highlight .kn")[1].text
        == "import"
    )


def test_only_links_to_notebooks_with_pages_are_rewritten():
    source = "[a](01_a.ipynb#Part) [b](mine.ipynb) [c](https://example.org/01_a.ipynb)"
    main = shown(new_markdown_cell(source), pages=["01_a.ipynb"])
    assert [a["href"] for a in main.select("a")] == [
        "01_a.html#Part",
        "https://example.org/01_a.ipynb",
    ]


def test_each_output_takes_its_best_form_that_needs_no_script():
    assert displayed(text_html="<table></table>", text_plain="t").table is not None
    assert displayed(text_html="<script></script>", image_png="QQ==").img["src"].endswith(",QQ==")
    assert displayed(text_markdown="**$x$**", text_plain="t").select("strong math")
    assert displayed(text_latex=r"$\displaystyle \frac{a}{b}$", text_plain="t").select("mfrac")
    assert displayed(text_plain="\x1b[31m<b>").pre.text == "<b>"


def test_tags_hide_code_and_the_injected_parameters_follow_their_cell():
    def cell(source, *tags):
        return new_code_cell(source, metadata={"tags": list(tags)})

    injected = cell("b", "injected-parameters")
    assert shown(cell("a", "parameters"), injected, cell("c", "remove-cell")).text.split() == [
        "a",
        "b",
    ]
    assert shown(cell("a", "parameters", "remove-input"), injected, cell("c")).text.split() == ["c"]


def test_the_course_is_linked_pages_that_need_no_script_and_no_network(tmp_path):
    hand_out(tmp_path, html=True)
    pages = {path.name: page(path) for path in tmp_path.glob("*.html")}
    order = [f"{stem}.html" for stem in LESSONS + APPENDICES]
    assert [a["href"] for a in pages["index.html"].select(".lessons a")] == order
    lessons = pages["index.html"].select(".lessons li")[: len(LESSONS)]
    assert all(item.p and "min" in item.text for item in lessons)
    for position, name in enumerate(order):
        links = {a["rel"][0]: a["href"] for a in pages[name].select(".turn a")}
        assert links.get("prev") == [None, *order][position]
        assert links.get("next") == [*order, None][position + 1]
        if "glossary" not in name:
            assert pages[name].select(".highlight") and pages[name].select("figure img")
    for name, soup in pages.items():
        assert not soup.select("script, link, iframe, .tex"), name
        assert all(image["src"].startswith("data:") for image in soup.select("img")), name
        for link in soup.select("a:not([href^=http])"):
            target, _, anchor = unquote(link["href"]).partition("#")
            assert not anchor or pages[target or name].find(id=anchor), (name, link)
            assert (tmp_path / target).exists(), (name, link)
        for code in soup.select("pre, code"):
            code.decompose()
        assert not re.findall(r".{,30}[$\\].{,30}", soup.main.text), f"raw TeX in {name}"
    if lab.BROWSER:  # On a phone a table or an equation may scroll, but never the page.
        assert lab.too_wide([tmp_path / name for name in pages], 390, within="html") == []


def test_the_copy_has_the_notebooks_and_samples_and_keeps_a_students_work(tmp_path):
    first, second, third = (f"{stem}.ipynb" for stem in LESSONS[1:4])
    (tmp_path / first).write_text("my own")
    assert hand_out(tmp_path).skipped == [first]
    assert nbformat.read(tmp_path / second, 4) == nbformat.read(SHIPPED / second, 4)
    for sample in (SHIPPED / "scenarios").glob("*.*"):
        assert (tmp_path / "scenarios" / sample.name).read_bytes() == sample.read_bytes()

    (tmp_path / second).write_text("my answers")
    assert hand_out(tmp_path, solutions=False).skipped == [first, second]
    assert [(tmp_path / name).read_text() for name in (first, second)] == ["my own", "my answers"]
    full, bare = (nbformat.read(folder / third, 4).cells for folder in (SHIPPED, tmp_path))
    assert bare == [
        cell for cell in full if not re.search("<summary>(Solution|A model answer)", cell.source)
    ]
    assert len(bare) <= len(full) - 3


def test_the_course_is_not_handed_out_over_itself():
    with pytest.raises(InputError, match="its own notebooks"):
        hand_out(SHIPPED, solutions=False)
