"""Opens pages in headless Chromium, and fails on console errors and outside requests."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
_ALL_DRAWN = """() => [...document.querySelectorAll(".chart")].every(
    (chart) => chart.dataset.state === "drawn" || chart.closest("details:not([open])"))"""


@contextmanager
def chromium():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


def await_charts(page):
    page.wait_for_function(_ALL_DRAWN)


@contextmanager
def opened(browser, url, width=1280):
    # A zone that is not the market's, which no page may fall back on.
    page = browser.new_page(viewport={"width": width, "height": 900}, timezone_id="Asia/Tokyo")
    page.set_default_timeout(90_000)
    faults, home = [], url if url.startswith("file:") else "/".join(url.split("/")[:3]) + "/"

    def screen(route):
        if route.request.url.startswith(home):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    page.route("**/*", screen)
    page.on("console", lambda line: line.type in ("error", "warning") and faults.append(line.text))
    page.on("pageerror", faults.append)
    page.goto(url)
    await_charts(page)
    assert not page.locator(".still:visible").count()
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()
    assert not faults


def traces(page, about):
    """Return what plotly.js holds for a chart, by the name of each trace."""
    data = page.get_by_role("img", name=about).evaluate("(chart) => chart.data")
    return {trace["name"]: trace for trace in data}
