"""Turbine types: what one is, those that come with windcore, and finding one by name."""
