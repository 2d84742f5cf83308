"""A script that sends through Apprise. It reads JSON, and prints a line as each message ends.

It has its own process, whose other output is thrown away, since Apprise and the libraries under
it log addresses. A process can also be ended when a service hangs.
"""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor

from apprise import Apprise


def _report(number: int, failure: str) -> None:
    os.write(sys.stdout.fileno(), f"{number} {failure}\n".encode())  # whole, among threads


def _send(number: int, service: Apprise, title: str, body: str) -> None:
    has_arrived = service.notify(body, title, body_format="text")
    _report(number, "" if has_arrived else "the service refused it, or was not reached")


def main() -> None:
    letters = json.load(sys.stdin)
    with ThreadPoolExecutor(len(letters)) as threads:
        for number, (address, title, body) in enumerate(letters):
            service = Apprise()
            if service.add(address):
                threads.submit(_send, number, service, title, body)
            else:
                _report(number, "Apprise cannot use the address")


if __name__ == "__main__":
    main()
