"""The warehouse's schema: migrations and views."""
