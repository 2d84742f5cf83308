"""Vendors' power forecasts: choosing their runs, screening them, and combining them with ours."""
