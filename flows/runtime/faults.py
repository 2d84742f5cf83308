"""Where the traceback of a step that failed is kept."""

from windcore.operations.logs import log_fault

__all__ = ["log_fault"]
