"""The application: Prefect flows and the command line."""

import os

from .runtime.prefect_setup import configure_prefect

configure_prefect()
# Our matrices are small, so more threads only spin. One also adds in the same order everywhere.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
