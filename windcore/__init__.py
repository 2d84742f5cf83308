"""Day-ahead wind forecasts, purchases and curtailed energy.

The stable interface is the command line, the settings and the SQL views. Python names are
public only when they are listed in this module's `__all__`. Start with `open_project`.
"""

from typing import TYPE_CHECKING

from windcore.core.errors import InputError, WindcoreError

__version__ = "0.3.0"
__all__ = ["InputError", "Project", "WindcoreError", "__version__", "open_project"]

# The API waits for first use, since every command imports this module and DuckDB is slow to load.
if TYPE_CHECKING:
    from windcore.api import Project, open_project
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'windcore' has no attribute {name!r}")
        from windcore import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
