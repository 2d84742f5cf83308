"""Seconds until a page is seen and until its charts work, in Chromium with an empty cache."""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from common import windcore
from playwright.sync_api import Browser, sync_playwright

from windcore.operations.project import Project
from windcore.report.pages import link

QUIET = ["--disable-background-networking", "--disable-component-update"]
# Notes the end of the first frame that holds the whole page, whose footer follows the stills.
NOTE_PAINTING = """window.paintedMs = new Promise((done) => {
    const look = () => document.querySelector("footer")
        ? setTimeout(() => done(Date.now())) : requestAnimationFrame(look);
    requestAnimationFrame(look);
});"""


@contextmanager
def served(folder: Path) -> Iterator[str]:
    command = [
        str(Path(sys.executable).with_name("windcore")),
        "web",
        "-p",
        str(folder),
        "--port",
        "0",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            assert server.stdout
            yield server.stdout.readline().decode().strip().removesuffix("/")
        finally:
            server.terminate()


def shown_s(browser: Browser, url: str) -> tuple[float, float]:
    """Return the seconds until the page is painted with its stills, and until plotly.js draws."""
    page = browser.new_page()
    page.add_init_script(NOTE_PAINTING)
    started_s, started_ms = time.perf_counter(), 1000 * time.time()
    page.goto(url)
    page.wait_for_function(
        "() => !document.querySelector('.chart') || !!document.querySelector('[data-state=drawn]')"
    )
    drawn_s = time.perf_counter() - started_s
    painted_ms = page.evaluate("window.paintedMs")
    page.close()
    return (painted_ms - started_ms) / 1000, drawn_s


def measure(browser: Browser, name: str, folder: Path, report: Path) -> None:
    farm = Project.load(folder).settings.farm[0]
    written_s, _ = windcore("report", "-p", folder, "--out", report)
    print(f"{name}: `report` takes {written_s:.1f} s, {report.stat().st_size / 1e6:.1f} MB")
    with served(folder) as address:
        pages = {
            "portfolio": address,
            "farm": link(f"{address}/", farm=farm.id),
            "turbine": link(f"{address}/", farm=farm.id, turbine=farm.turbine[0].id),
            "report file": report.as_uri(),
        }
        for page, url in pages.items():
            both_s = zip(*(shown_s(browser, url) for _ in range(5)), strict=True)
            for stage, times_s in zip(("painted", "plotly.js"), both_s, strict=True):
                median_s, worst_s = statistics.median(times_s), max(times_s)
                print(f"  {page}, {stage}: median {median_s:.2f} s, worst {worst_s:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path, help="such as the one that fleet.py --keep leaves")
    project = parser.parse_args().project
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        windcore("init", name)
        measure(browser, "empty", Path(name), Path(name) / "empty.html")
        measure(browser, project.name, project, Path(name) / "report.html")
    print("target: 2 s")


if __name__ == "__main__":
    main()
