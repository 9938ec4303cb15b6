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


def contents(site):
    files = (path for path in (site / "kvalib").rglob("*") if path.is_file())
    return {path.relative_to(site): path.read_bytes() for path in (*files, site / "bin" / "kvalib")}


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    """Where each kind of package was installed. Its source is gone."""
    found = {}
    for package in (from_wheel, from_git):
        folder = tmp_path_factory.mktemp("installed")
        source, found[package] = folder / "source", folder / "site"
        ignored = shutil.ignore_patterns("__pycache__", ".*")
        for name in ("kvalib", "notebooks"):
            shutil.copytree(ROOT / name, source / name, ignore=ignored)
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, source)
        run(*PIP, "install", *OFFLINE, "--no-compile", "--target", found[package], package(source))
        shutil.rmtree(source)
    return found


def installed(site, folder, read_only):
    """A copy of the site, a home to work in, and the environment for both."""
    site, home = shutil.copytree(site, folder / "site"), folder / "home"
    if read_only:  # Permissions do not stop root, but a file in the cache folder's place does.
        for module in list(site.rglob("__init__.py")):
            module.with_name("__pycache__").touch()
    home.mkdir()
    environment = os.environ | {"XDG_CACHE_HOME": str(home / "cache")}
    environment["PYTHONPATH"] = f"{site}{os.pathsep}{environment['PYTHONPATH']}"
    environment["MPLCONFIGDIR"] = matplotlib.get_cachedir()  # Or it would index the fonts again.
    environment.pop("NUMBA_CACHE_DIR", None)
    return site, home, environment


def test_a_wheel_and_a_git_address_install_the_same_files(sites):
    assert contents(sites[from_wheel]) == contents(sites[from_git])


@pytest.mark.parametrize(("package", "read_only"), [(from_wheel, True), (from_git, False)])
def test_machine_code_goes_where_it_can_be_written(sites, package, read_only, tmp_path):
    site, home, environment = installed(sites[package], tmp_path, read_only)
    run(sys.executable, "-c", ONE_SMALL_KERNEL, cwd=home, env=environment)
    (stored,) = tmp_path.rglob("*.nbc")
    assert stored.is_relative_to(home / "cache" if read_only else site / "kvalib")
    assert stored.parent.name == Path(CACHE_FOLDER).name


def test_price_report_and_course(sites, tmp_path):
    site, home, environment = installed(sites[from_wheel], tmp_path, read_only=True)
    # The copy has the same source, so it can take its solvers from this checkout's cache.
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
