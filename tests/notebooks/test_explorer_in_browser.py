"""The explorer in Chromium, where a slider can clamp, round and answer late. All on one page."""

import io
import json
import os
import random
from contextlib import redirect_stdout

import psutil
import pytest

from kvalib.cli import main
from tests import unpacked_figures
from tests.notebooks import lab

pytestmark = pytest.mark.skipif(
    not lab.BROWSER and not os.environ.get("CI"), reason="needs Chromium on PATH"
)
POSITIONS, MARKET = lab.SAMPLES[0]
# Between two steps of the slider, or beyond its ends; and the numbers that they mean.
TYPED = {
    "spot": ("1.17", 1.17),
    "volatility": ("7.7%", 0.077),
    "cds_spread": ("183bp", 0.0183),
    "rate": ("-2.345%", -0.02345),
    "hurdle_rate": ("31.3%", 0.313),
    "counterparty_recovery": ("93.75%", 0.9375),
}


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder, startup = tmp_path_factory.mktemp("explorer"), unpacked_figures.__file__
    with lab.running_explorer(folder, PYTHONSTARTUP=startup) as page:
        yield page, (charge(page), entries(page))


@pytest.fixture
def page(opened):
    page, _ = opened
    page.set_viewport_size({"width": 1500, "height": 1000})
    press(page, "Reset")
    settle(page)
    return page


def press(page, text):
    page.get_by_role("button", name=text).click()


def settle(page):
    """Two trips to the kernel and back, so that any late answer of a control has been acted on."""
    press(page, "Pin as baseline")
    press(page, "Unpin")
    page.get_by_role("button", name="Pin as baseline").wait_for()


def load(page, *paths, button="Load a file"):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chooser.value.set_files(paths)
    page.locator(".messages", has_text=paths[0].name).wait_for()


def choose(page, name):
    page.locator(".bar select").select_option(label=name)
    wait_for_entry(page, "name", name)


def wait_for_entry(page, key, text):
    script = "([key, text]) => document.querySelector(`.${key} input`).value == text"
    page.wait_for_function(script, arg=[key, text])


def enter(page, key, text):
    page.locator(f".{key} input").fill(text)
    page.keyboard.press("Enter")


def entries(page):
    return page.locator(".form input, .form select").evaluate_all("all => all.map(e => e.value)")


def charge(page):
    return page.locator(".picture dd").first.inner_text()


def saved(page, button, folder):
    with page.expect_download() as download:
        press(page, button)
    path = folder / download.value.suggested_filename
    download.value.save_as(path)
    return path


def command_prices(path, market=None):
    """What `kvalib price` says of each set, by name."""
    with redirect_stdout(io.StringIO()) as printed:
        main(["price", str(path), "--json", *(["--market", str(market)] if market else [])])
    results = json.loads(printed.getvalue())
    return {each["name"]: each for each in (results if isinstance(results, list) else [results])}


def assert_shows(page, result):
    text = charge(page).replace(",", "").replace("−", "-")
    assert float(text) == round(-result["xva"], len(text.partition(".")[2])), result["name"]


@pytest.mark.parametrize("paths", lab.SAMPLES, ids=lambda paths: "/".join(paths[0].parts[-2:]))
def test_every_sample_set_is_shown_and_saved_as_the_command_prices_it(page, paths, tmp_path):
    known = command_prices(*paths)
    load(page, *paths)
    settle(page)
    first, *others = known
    random.Random(1).shuffle(others)
    for visit, name in enumerate([first, *others, first] if others else [first]):
        if visit:
            choose(page, name)
        again = command_prices(saved(page, "Save the scenario", tmp_path))
        assert_shows(page, known[name])
        assert {key: each["xva"] for key, each in again.items()} == {name: known[name]["xva"]}
        if visit < len(known):  # A report takes seconds, so the return visit goes without.
            report = saved(page, "Save its report", tmp_path).read_text("utf-8")
            assert f"<dd>{charge(page)}</dd>" in report, name


def test_a_saved_report_has_the_commands_charge_and_the_name(page, tmp_path):
    load(page, MARKET, button="Load a market")
    load(page, POSITIONS)
    choose(page, "Airline")
    settle(page)
    assert_shows(page, command_prices(POSITIONS, MARKET)["Airline"])
    report = saved(page, "Save its report", tmp_path).read_text("utf-8")
    assert f"<dd>{charge(page)}</dd>" in report and "Airline" in report and "FX-0417" in report


@pytest.mark.parametrize("busy", [False, True])
def test_typed_values_stay_as_typed(page, busy, tmp_path):
    with lab.stalled_kernel(busy):
        for key, (text, _) in TYPED.items():
            if busy:  # The browser holds back the second move, and sends it after the typed value.
                page.locator(f".{key} .noUi-handle").press("ArrowRight")
                page.keyboard.press("ArrowRight")
            enter(page, key, text)
    settle(page)
    shown = {key: page.locator(f".{key} input").input_value() for key in TYPED}
    assert shown == {key: text for key, (text, _) in TYPED.items()}
    path = saved(page, "Save the scenario", tmp_path)
    content = json.loads(path.read_text("utf-8"))
    assert {key: content[key] for key in TYPED} == {key: x for key, (_, x) in TYPED.items()}
    assert_shows(page, *command_prices(path).values())


@pytest.mark.parametrize("busy", [False, True])
def test_reset_takes_one_click(page, opened, busy):
    load(page, POSITIONS, MARKET)
    with lab.stalled_kernel(busy):
        for text in ("11%", "13%"):
            page.locator(".volatility .noUi-handle").press("ArrowRight")
            enter(page, "hurdle_rate", text)
        press(page, "Reset")
    settle(page)
    assert (charge(page), entries(page)) == opened[1]


def test_a_portfolio_built_on_the_page_is_priced_as_the_command_prices_it(page, tmp_path):
    lab.build_portfolio(page)
    page.locator(".swap .of-fixed_rate input").fill("2.792%")
    page.keyboard.press("Enter")
    settle(page)
    benefit = page.locator(".picture dl div", has_text="Netting benefit").locator("dd")
    before = benefit.inner_text()
    for key in ("correlation", "rate_volatility"):
        assert lab.nudge_explorer(page, key) is not None
        assert before != (before := benefit.inner_text())

    forward = {"kind": "forward", "strike": 105, "maturity": 3, "quantity": 100_000}
    meant = json.loads(saved(page, "Save the scenario", tmp_path).read_text("utf-8")) | {
        "trades": [
            forward | {"underlying": "Asset 1"},
            forward | {"underlying": "Asset 2", "quantity": -100_000},
            {"kind": "swap", "quantity": 1e8, "fixed_rate": "2.792%", "maturity": 5},
        ],
        "underlyings": {f"Asset {n}": {"spot": 100, "volatility": "25%"} for n in (1, 2)},
        "correlations": {"Asset 1": {"Asset 2": 0.05}},
        "rate_volatility": "105bp",
    }
    (tmp_path / "meant.json").write_text(json.dumps(meant))
    assert_shows(page, *command_prices(tmp_path / "meant.json").values())


def test_sliders_and_hovering_on_a_page_for_this_machine_alone(page):
    sockets = [c for p in psutil.Process().children(True) for c in p.net_connections()]
    assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}
    assert "import" not in page.inner_text("body")
    before = charge(page)
    assert lab.nudge_explorer(page, "cds_spread") is not None
    wait_for_entry(page, "cds_spread", "185bp")
    assert charge(page) != before

    page.locator("figure:has-text('Exposure') .hover").nth(12).hover()
    note = "getComputedStyle(document.querySelector('.hover:hover'), '::after').content"
    assert "PFE at 95%: " in page.evaluate(note)

    # A hundred moves at once: the kernel is sent a few of them, and always the last.
    frames = page.evaluate(lab.DRAG, "hurdle_rate")
    wait_for_entry(page, "hurdle_rate", "25%")
    assert 1 <= page.evaluate("window.frames_drawn") <= 5 < frames


def test_a_narrow_page_has_its_results_beside_the_form_and_its_labels_apart(page):
    page.set_viewport_size({"width": 900, "height": 800})
    enter(page, "of-quantity", "123456789")
    settle(page)
    form, view = (page.locator(f".body > .{part}").bounding_box() for part in ("form", "view"))
    assert view["y"] < 200 and form["x"] + form["width"] < view["x"] < 900 - view["width"]
    edges = "all => all.map(e => e.getBBox()).flatMap(box => [box.x, box.x + box.width])"
    labels = page.locator("figure").first.locator("rect + text").evaluate_all(edges)
    assert len(labels) >= 10 and labels == sorted(labels)
