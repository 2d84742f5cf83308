"""The files that go to the market with each revision of a purchase."""

from windcore.operations.exports.write import write_exports

__all__ = ["write_exports"]
