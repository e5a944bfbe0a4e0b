"""A browser and a server that a module's tests share. Without Chromium, those are skipped."""

from urllib.parse import urlsplit

import pytest

import sweep

pytest.importorskip("hvplot", reason="the extra `explore` is not installed")
driver = pytest.importorskip("tests.plotting.driver", reason="Playwright is not installed")


@pytest.fixture(scope="module")
def browser():
    if not driver.CHROMIUM:
        pytest.skip("there is no chromium on PATH")
    with driver.chromium() as browser:
        yield browser.new_context()


@pytest.fixture(scope="module")
def shared_tab(browser):
    """A new tab would cost as much as the page in it."""
    return driver.Tab(browser)


@pytest.fixture
def tab(shared_tab):
    yield shared_tab
    errors, requests = shared_tab.clear()
    assert errors == []
    assert {urlsplit(url).hostname for url in requests} <= {"127.0.0.1", None}


@pytest.fixture(scope="module")
def serve():
    """Takes the arguments of `sweep.explore`, and returns the address at which one server now shows that."""
    explorers = []

    def serve(*arguments, **options):
        explorers.append(sweep.explore(*arguments, **options))
        return address

    with driver.serving(lambda: explorers[-1]._visit()) as address:
        yield serve
