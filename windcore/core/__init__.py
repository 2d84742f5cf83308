"""Errors, arrays, time and the market calendar, the kinds of input, and atomic files."""
