"""The monthly statement of curtailed energy."""
