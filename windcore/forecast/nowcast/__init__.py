"""The next six hours."""
