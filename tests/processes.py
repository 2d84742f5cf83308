"""Real processes and loopback servers, and one small portfolio with the rows of its clean run."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from datetime import date
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from prefect.settings import get_current_settings

from tests import farm
from windcore.core.calendar import DAY, days_between
from windcore.store.purchase_files import purchase_path
from windcore_flows import pipeline
from windcore_flows.runtime.served_flow import on_a_server

PATIENCE_S = 240
WINDCORE = (sys.executable, "-c", "from windcore_flows.cli.main import main; main()")
DAYS = days_between(date(2024, 3, 5), date(2024, 3, 10))
_SCRATCH = tempfile.TemporaryDirectory(prefix="windcore-clean-")


def portfolio(folder, more=""):
    """Write a project of two metered farms, which need no TensorFlow."""
    head = farm.METERED + '[[farm]]\nid = "dale"\ncapacity_kw = 4000\n' + more
    for kind, rows in (("meter", dale_meter()), ("weather", farm.weather(seed=5))):
        farm.write(folder / "inbox" / f"dale_{kind}" / "a.csv", rows)
        head += f'[[source]]\nkind = "{kind}"\nfarm = "dale"\npath = "inbox/dale_{kind}/*.csv"\n'
    files = {"meter": farm.meter(farm.scada()), "weather": farm.weather(), "demand": farm.demand()}
    return farm.project(folder, head, **files)


def dale_meter():
    return farm.meter(farm.scada(seed=5))


def backfill(folder, first=DAYS[0], last=DAYS[-1]):
    return "backfill", "-p", folder, "--from", first, "--to", last


@cache
def clean_run():
    """Return the folder of an undisturbed backfill of DAYS. Do not change it."""
    folder = portfolio(Path(_SCRATCH.name))
    pipeline.backfill(str(folder), DAYS[0], DAYS[-1])
    assert len(farm.results(folder)["purchases"]) == 96 * len(DAYS)
    return folder


def copy_of_clean_run(folder):
    return shutil.copytree(clean_run(), folder, dirs_exist_ok=True)


def outputs(folder):
    """Return the rows of the results and the traders' files. A report tells its own time."""
    files = {path.name: path.read_bytes() for path in (folder / "out").glob("*.csv")}
    return farm.results(folder) | files


def bought_on(folder, day):
    """Return the file that a day's morning writes."""
    return purchase_path(folder, day + DAY)


def prefect_url():
    """Return the address of this process's temporary server, so that no other starts its own."""
    with on_a_server():
        return get_current_settings().api.url


def wait_until(condition, what):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.01)
    return found


class Process(subprocess.Popen):
    """A process whose output can be read as it runs. It does not outlive its `with`."""

    def __init__(self, *command, env=None, cwd=None):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        super().__init__(
            [str(word) for word in command],
            env=env or os.environ | {"PREFECT_API_URL": prefect_url()},
            cwd=cwd,
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,
        )

    def __exit__(self, *error):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
        super().__exit__(*error)
        self._log.close()

    @property
    def output(self):
        return Path(self._log.name).read_text(encoding="utf-8", errors="replace")

    def reach(self, condition):
        """Wait for a condition, but no longer than the process lives."""
        wait_until(lambda: self.poll() is not None or condition(), self.args)
        assert condition(), self.output

    def says(self, words):
        self.reach(lambda: words in self.output)

    def ends(self, status=0):
        assert self.wait(PATIENCE_S) == status, self.output
        return self.output


@contextmanager
def web_server(status):
    """Answer every request with one status. Yield the address, and the bodies received."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            received.append(self.rfile.read(int(self.headers.get("Content-Length", 0))))
            self.send_response(status)
            self.end_headers()

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", received
        finally:
            server.shutdown()
