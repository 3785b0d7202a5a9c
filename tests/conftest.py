import os
import shutil
import threading
from pathlib import Path

import pytest

import pyfrndp as fr
from pyfrndp.engines.julia import runtime


def pytest_addoption(parser):
    parser.addoption(
        "--julia",
        action="store_true",
        help="Download Julia if need be, fail without it, and run the slow tests too.",
    )


def pytest_configure(config):
    if not config.getoption("--julia"):
        os.environ["PYTHON_JULIAPKG_OFFLINE"] = "yes"
    elif config.option.markexpr == "not slow":
        config.option.markexpr = ""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        chosen = item.callspec.params.values() if hasattr(item, "callspec") else ()
        if "julia" in [*item.fixturenames, *(value for value in chosen if isinstance(value, str))]:
            item.add_marker("julia")


@pytest.fixture(scope="session")
def julia(request):
    """The real Julia engine's name. Nothing ever stands in for it."""
    try:
        runtime.julia()
    except fr.SolverError as error:
        if request.config.getoption("--julia"):
            raise
        pytest.skip(str(error))
    return "julia"


_STAND_INS = threading.local()


@pytest.fixture
def stand_in(monkeypatch):
    """The Julia engine's name, while tests/stand_in takes the place of Julia."""
    monkeypatch.syspath_prepend(Path(__file__).parent / "stand_in")
    monkeypatch.setenv("PYTHON_JULIACALL_PROJECT", "none")
    monkeypatch.setattr(runtime, "_thread", _STAND_INS)
    return "julia"


@pytest.fixture(scope="session")
def toy():
    return fr.load_case("toy")


@pytest.fixture(scope="session")
def drawn(toy):
    """The toy network with a tree too large to enumerate."""
    spec = {"distribution": "uniform", "growth": 0.3, "daily": 0.3, "samples": 20}
    return toy.replace(uncertainty=spec)


@pytest.fixture(scope="session")
def policy(toy):
    return fr.solve(toy, gap=0, progress=False)


@pytest.fixture
def by_sddp(monkeypatch):
    """Have `solve` choose SDDP, as it does for cases that the bracketing trees can't hold."""
    monkeypatch.setattr("pyfrndp.engines.methods.trees_suit", lambda *_: False)


@pytest.fixture
def folder(tmp_path):
    """An editable copy of the toy case."""
    return Path(shutil.copytree(Path(fr.__file__).parent / "case/bundled/toy", tmp_path / "city"))


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    quiet += ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)
