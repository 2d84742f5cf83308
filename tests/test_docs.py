"""No link in the docs, and no mention of a page in the source, leads nowhere."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE_FOLDERS = (".ci", "benchmarks", "deploy", "flows", "scripts", "sql", "tests", "windcore")


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    """Name the headings as GitHub does."""
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in link]


def exists(link, start):
    path, _, anchor = link.partition("#")
    target = start.parent / path if path else start
    return target.exists() and (not anchor or anchor in anchors(target))


def test_every_link_and_anchor_exists():
    broken = [(page, link) for page in PAGES for link in links(page) if not exists(link, page)]
    assert broken == []


def test_every_page_is_in_the_index():
    index = ROOT / "docs/README.md"
    listed = {index.parent / link.partition("#")[0] for link in links(index)}
    assert set(PAGES) - listed == {ROOT / "README.md", index}


def test_every_page_that_the_source_names_exists():
    files = [path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*")]
    named = [
        (path, link)
        for path in (ROOT / "Makefile", ROOT / "pyproject.toml", *files)
        if path.is_file() and "__pycache__" not in path.parts
        for link in re.findall(r"\bdocs/[\w/-]+\.\w+(?:#[\w-]+)?", path.read_text("latin-1"))
    ]
    assert named
    assert [(path, link) for path, link in named if not exists(link, ROOT / "README.md")] == []
