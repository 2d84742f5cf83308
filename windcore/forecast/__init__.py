"""Tomorrow's wind power and demand."""
