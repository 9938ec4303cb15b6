"""Installed away from the checkout, the commands work and the notebooks have come along."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib
import pytest

from kvalib.code_cache import CACHE_FOLDER

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
ONE_SMALL_KERNEL = "import kvalib; kvalib.black_scholes(kvalib.Scenario())"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def from_wheel(source):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("kvalib-*.whl"))


def from_git(source):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Everything"]):
        run("git", *step, cwd=source)
    return f"git+{source.as_uri()}"


def test_every_folder_is_a_listed_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    folders = {
        ".".join((*package.split("."), *path.parent.relative_to(ROOT / folder).parts))
        for package, folder in listed["package-dir"].items()
        for path in (ROOT / folder).rglob("[!.]*.*")
        if not any(part.startswith((".", "__pycache__")) for part in path.relative_to(ROOT).parts)
    }
    assert folders == set(listed["packages"])


@pytest.mark.any_worker
@pytest.mark.parametrize(("package", "read_only"), [(from_wheel, True), (from_git, False)])
def test_price_report_and_course(package, read_only, tmp_path):
    source, site, home = tmp_path / "source", tmp_path / "site", tmp_path / "home"
    for name in ("kvalib", "notebooks"):
        shutil.copytree(
            ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", ".*")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, package(source))
    shutil.rmtree(source)
    if read_only:  # Permissions do not stop root, but a file in the cache folder's place does.
        for module in list(site.rglob("__init__.py")):
            module.with_name("__pycache__").touch()
    home.mkdir()
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(home / "cache")}
    environment["MPLCONFIGDIR"] = matplotlib.get_cachedir()  # Or it would index the fonts again.
    environment.pop("NUMBA_CACHE_DIR", None)
    run(sys.executable, "-c", ONE_SMALL_KERNEL, cwd=home, env=environment)
    (stored,) = tmp_path.rglob("*.nbc")
    assert stored.is_relative_to(home / "cache" if read_only else site / "kvalib")
    # The copy has the same source, so it can take its solvers from this checkout's cache.
    assert stored.parent.name == Path(CACHE_FOLDER).name
    environment["NUMBA_CACHE_DIR"] = str(Path(CACHE_FOLDER).parent)

    def kvalib(*arguments):
        return run(sys.executable, site / "bin" / "kvalib", *arguments, cwd=home, env=environment)

    (result,) = json.loads(kvalib("price", "--set", "kind=put", "--json"))
    assert result["xva"] == pytest.approx(-0.024641529, rel=1e-4)
    kvalib("report", "--set", "kind=put", "--out", "out")
    assert any("0.0246" in page.read_text("utf-8") for page in (home / "out").rglob("*.html"))
    kvalib("course", "course")
    handed_out = {path.name for path in (home / "course").rglob("*")}
    assert handed_out >= {
        path.name
        for path in (ROOT / "notebooks").glob("**/[!._]*.*")
        if "support" not in path.parts and "__pycache__" not in path.parts
    }
