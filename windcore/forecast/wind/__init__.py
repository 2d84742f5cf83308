"""Tomorrow's wind power."""
