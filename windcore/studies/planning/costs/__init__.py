"""What a layout costs and earns, with its roads and cables."""
