"""Databases, file servers and ENTSO-E. Each is copied into the project, and loaded from there."""
