"""The one table reader: from the bytes of an export to typed, canonical rows."""
