"""Files and services, turned into canonical frames."""
