import os

import pytest

from tests.notebooks import lab


@pytest.mark.skipif(not lab.BROWSER and not os.environ.get("CI"), reason="needs Chromium on PATH")
def test_moving_a_slider_in_jupyterlab_changes_the_figure(tmp_path):
    with lab.running_notebook("00_start_here.ipynb", tmp_path) as page:
        explorer = lab.explorers(page).first
        picture = explorer.locator("img.widget-image")
        boxes = explorer.locator("input")
        for box in boxes.all():
            box.focus()
        start = [box.input_value() for box in boxes.all()]
        assert "1.03%" in start, "the browser must not round a start value"
        before = picture.screenshot()
        assert lab.move_slider(page, explorer) is not None
        assert picture.screenshot() != before
        assert explorer.locator("img").count() == 1, "the static figure must not show as well"
        assert page.locator(".jp-RenderedText[data-mime-type$=stderr]").count() == 0
        assert page.locator("mjx-container").count() > 0
        assert page.locator("mjx-merror").count() == 0

        # Between two stops, and after a move that the browser holds back until the kernel is free.
        before = picture.get_attribute("src")
        with lab.stalled_kernel():
            for _ in range(2):
                explorer.locator(".noUi-handle").first.press("ArrowRight")
            boxes.first.fill("7.77%")
            page.keyboard.press("Enter")
        boxes.last.fill("much")
        page.keyboard.press("Enter")
        explorer.get_by_text("must be a number").wait_for()
        assert boxes.first.input_value() == "7.77%" and picture.get_attribute("src") != before
        explorer.get_by_role("button", name="Reset").click()
        explorer.get_by_text("must be a number").wait_for(state="detached")
        assert [box.input_value() for box in boxes.all()] == start
