"""The keys of a source with service = "entsoe"."""

from pydantic import Field

from windcore.settings.section import Section


class EntsoeKeys(Section):
    area: str | None = Field(default=None, exclude=True)
