"""Tomorrow's demand."""
