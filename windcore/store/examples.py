"""The example queries that ship in `sql/examples`."""

from importlib.resources import files

from windcore.core.errors import InputError


def example_query(name: str) -> str:
    """Return an example's text. An unknown name is answered with each example's question."""
    texts = {
        entry.name.removesuffix(".sql"): entry.read_text(encoding="utf-8")
        for entry in (files("windcore_sql") / "examples").iterdir()
        if entry.name.endswith(".sql")
    }
    if name in texts:
        return texts[name]
    width = max(map(len, texts))
    questions = (
        f"  {known:{width}}  {text.splitlines()[0].removeprefix('-- ')}"
        for known, text in sorted(texts.items())
    )
    raise InputError("\n".join((f"There is no example {name!r}. Choose from:", *questions)))
