"""JupyterLab and the explorer on loopback, in a real browser."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
# Each sample book with its market, and each sample scenario file.
SAMPLES = [
    *(
        (NOTEBOOKS / f / "positions.csv", NOTEBOOKS / f / "market.yaml")
        for f in ("book", "mixed_book")
    ),
    *((path,) for path in sorted((NOTEBOOKS / "scenarios").glob("*.*"))),
]
BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

# Resolves with the milliseconds from the next key press to the new picture's first frame.
WATCH = """image => { window.redrawn = new Promise(resolve => {
    let pressed;
    const press = () => pressed = performance.now();
    document.addEventListener('keydown', press, {capture: true, once: true});
    const done = () => requestAnimationFrame(() => resolve(performance.now() - pressed));
    image.addEventListener('load', done, {once: true});
    setTimeout(() => resolve(null), 60000);
}) }"""
# The same for the explorer. A task queued from an animation frame runs once that is painted.
WATCH_EXPLORER = """() => { window.redrawn = new Promise(resolve => {
    let pressed;
    const press = () => pressed = performance.now();
    document.addEventListener('keydown', press, {capture: true, once: true});
    const done = () => setTimeout(() => resolve(performance.now() - pressed));
    new MutationObserver((_, observer) => { observer.disconnect(); requestAnimationFrame(done) })
        .observe(document.querySelector('.picture').parentNode, {childList: true});
    setTimeout(() => resolve(null), 60000);
}) }"""


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def _serving(command, port, folder, environment):
    """Python with these arguments, once it listens on the port. Yields the path of its log."""
    with open(folder / "server.log", "w") as log:
        options = {"cwd": folder, "env": os.environ | environment, "stdout": log, "stderr": log}
        server = subprocess.Popen([sys.executable, *command], **options)
    try:
        for _ in range(600):
            assert server.poll() is None, (folder / "server.log").read_text()
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        yield folder / "server.log"
    finally:
        server.terminate()
        server.wait(60)


@contextmanager
def _page(width=1500, height=1000):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=QUIET)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(240_000)
        yield page
        browser.close()


@contextmanager
def _server(folder):
    port, token = _free_port(), secrets.token_hex(16)
    settings = folder / "settings" / "@jupyterlab" / "notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    places = {"JUPYTERLAB_SETTINGS_DIR": "settings", "JUPYTERLAB_WORKSPACES_DIR": "workspaces"}
    places |= {"JUPYTER_CONFIG_DIR": "config", "JUPYTER_DATA_DIR": "data"}
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--port={port}",
        f"--IdentityProvider.token={token}",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    environment = {name: str(folder / place) for name, place in places.items()}
    with _serving(["-m", "jupyterlab", *options], port, folder, environment):
        yield f"http://127.0.0.1:{port}/lab/tree/{{}}?token={token}"


@contextmanager
def running_explorer(folder, **environment):
    """A browser page on `kvalib explore`, once it has drawn its first picture."""
    port = _free_port()
    command = ["-m", "kvalib", "explore", "--no-browser", f"--port={port}"]
    with _serving(command, port, folder, environment) as log, _page() as page:
        for _ in range(100):
            if address := re.search(r"http://\S+token=\w+", log.read_text()):
                break
            time.sleep(0.1)
        page.goto(address[0])
        page.locator(".picture").wait_for()
        yield page


@contextmanager
def stalled_kernel(stalled=True):
    """The kernel that this process started answers nothing meanwhile, as during a long price."""
    kernels = []
    for child in psutil.Process().children(recursive=True) if stalled else ():
        with suppress(psutil.NoSuchProcess):  # Chromium's helpers come and go.
            kernels += [child] * ("ipykernel_launcher" in child.cmdline())
    assert kernels or not stalled
    for kernel in kernels:
        kernel.suspend()
    try:
        yield
    finally:
        for kernel in kernels:
            kernel.resume()


def build_portfolio(page):
    """Make the explorer's first trade into a portfolio of a swap and two underlyings."""
    page.get_by_role("button", name="Add an underlying").click()
    page.get_by_role("button", name="Add a swap").click()
    page.locator(".picture svg", has_text="Swaps").wait_for()


def nudge_explorer(page, field, key="ArrowRight"):
    """Press a key on a slider. Returns the milliseconds until the whole new picture was painted."""
    page.locator(f".{field} .noUi-handle").first.focus()
    page.evaluate(WATCH_EXPLORER)
    page.wait_for_timeout(200)
    page.keyboard.press(key)
    return page.evaluate("window.redrawn")


@contextmanager
def running_notebook(name, folder):
    """A browser page on a copy of the notebook, after all its cells have run."""
    shutil.copy(NOTEBOOKS / name, folder)
    with _server(folder) as address, _page() as page:
        page.goto(address.format(name))
        kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        page.wait_for_function(f"{kernel}?.status == 'idle'")
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
        yield page


def explorers(page):
    return page.locator(".jp-OutputArea-output:has(.noUi-handle)")


def move_slider(page, explorer, key="ArrowRight"):
    """Press a key on the first slider. Returns the milliseconds until the figure changed."""
    explorer.locator("img.widget-image").evaluate(WATCH)
    explorer.locator(".noUi-handle").first.focus()
    page.wait_for_timeout(300)  # As a person would, let the last move and the scroll settle.
    page.keyboard.press(key)
    return page.evaluate("window.redrawn")


def too_wide(paths, width, within="html, .table, .formula"):
    """The start of each stored page, and of each table or equation, if it overflows that width."""
    script = """within => [...document.querySelectorAll(within)]
        .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent.slice(0, 60))"""
    found = []
    with _page(width) as page:
        for path in paths if isinstance(paths, list) else [paths]:
            page.goto(path.as_uri())
            found += [f"{path.name}: {text}" for text in page.evaluate(script, within)]
    return found


# Moves a slider a hundred times with no pause, up to its top, and counts the pictures that follow.
DRAG = """field => {
    window.frames_drawn = 0;
    new MutationObserver(changes => window.frames_drawn += changes.length)
        .observe(document.querySelector('.picture').parentNode, {childList: true});
    const handle = document.querySelector(`.${field} .noUi-handle`);
    for (const key of [...Array(20).fill('ArrowLeft'), ...Array(80).fill('ArrowRight')])
        handle.dispatchEvent(new KeyboardEvent('keydown', {key, bubbles: true}));
    return 100;
}"""
