"""The warehouse: migrations, the as-of reader, writes and publishing."""
