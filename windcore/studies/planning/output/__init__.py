"""A plan as tables and as a page."""
