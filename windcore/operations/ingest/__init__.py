"""Fetching, loading and checking the sources."""
