"""Write docs/reference/data-dictionary.md from the comments in sql/views."""

from pathlib import Path

from windcore.store.dictionary import data_dictionary

page = Path(__file__).parent.parent / "docs/reference/data-dictionary.md"
page.write_text(data_dictionary(), encoding="utf-8")
