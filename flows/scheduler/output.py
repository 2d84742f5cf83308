"""The scheduler's log: one plain line for each event."""

import re


def without_credentials(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def say(line: str) -> None:
    print(without_credentials(" ".join(line.split())), flush=True)
