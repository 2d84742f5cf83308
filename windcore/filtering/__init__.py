"""Which intervals show normal operation, and why the others do not."""
