"""Day-ahead wind forecasts, purchases and curtailed energy.

The stable interface is the command line, the settings and the SQL views. Python names are
public only when they are listed in this module's `__all__`.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
