"""The released path of `windcore.studies.planning.energy`."""

from windcore.studies.planning.energy import *  # noqa: F403
