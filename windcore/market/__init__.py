"""The market's calendar and the purchase."""
