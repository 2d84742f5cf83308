"""windcore.toml: its keys, and the reading of it."""
