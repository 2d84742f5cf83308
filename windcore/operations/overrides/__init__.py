"""A person's last word on a purchase: changing it, and marking what was submitted."""
