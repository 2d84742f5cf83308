"""Keeps tables in PostgreSQL equal to the published views."""
