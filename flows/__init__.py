"""The application: Prefect flows and the command line."""

from .prefect_setup import configure_prefect

configure_prefect()
