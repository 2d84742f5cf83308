"""Start-up times, the backfill of a year of La Haute Borne, and a small fleet's ordinary day."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import fleet
import httpx
from common import arguments, backfill_2015, la_haute_borne, versions, windcore

import windcore_flows  # noqa: F401 (turns Prefect's telemetry off, for the server too)
from windcore.core.calendar import DAY


@contextmanager
def running_server(home: Path) -> Iterator[None]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [Path(sys.executable).with_name("prefect"), "server", "start", "--port", str(port)]
    env, url = os.environ | {"PREFECT_HOME": str(home)}, f"http://127.0.0.1:{port}/api"
    with subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL) as server:
        try:
            with httpx.Client(transport=httpx.HTTPTransport(retries=8)) as client:
                client.get(f"{url}/health").raise_for_status()
            time.sleep(5)  # until its services have settled
            os.environ["PREFECT_API_URL"] = url
            yield
        finally:
            os.environ.pop("PREFECT_API_URL", None)
            server.terminate()


def ordinary_day(folder: Path, python: str, words: str) -> None:
    """Time the night, the morning and `windcore run`, which is both: the best of two."""
    figures: dict[str, list[tuple[float, float]]] = {"nightly": [], "morning": [], "run": []}
    for _ in range(2):
        for flows in (fleet.FLOWS, ["run"]):
            copy = Path(shutil.copytree(folder, folder.with_name("copy")))
            for flow in flows:
                figures[flow].append(fleet.scheduled(copy, flow, fleet.TODAY, python))
            shutil.rmtree(copy)
    said = ("{} {:.1f} s, {:.2f} GB".format(flow, *min(of)) for flow, of in figures.items())
    print(f"20 turbines, {words}:", "; ".join(said), flush=True)


def main() -> None:
    options = arguments(__doc__, released=True).parse_args()
    for name, python in versions(options.released).items():
        print(f"{name}:")
        with tempfile.TemporaryDirectory() as temporary:
            year, small = Path(temporary, "year"), Path(temporary, "small")
            fleet.write_fleet(options.data, small, 2, 1)
            fleet.scheduled(small, "run", fleet.TODAY - DAY, python)
            ordinary_day(small, python, "no server")
            if python == sys.executable:
                with running_server(Path(temporary, "prefect")):
                    ordinary_day(small, python, "a server running")
            backfill_2015(options.data, year, la_haute_borne(options.data), python)
            for words in (["--help"], ["sql", "-p", year, "select 1"]):
                best_s, _ = min(windcore(*words, python=python) for _ in range(5))
                print(f"{words[0]}: {best_s:.2f} s")
    print("targets: a day in 60 % of the time, or 6 s with a server; the backfill in half, 3 GB")


if __name__ == "__main__":
    main()
