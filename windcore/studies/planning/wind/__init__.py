"""A site's wind: given by hand, or fitted to a record."""
