"""What differs between Open-Meteo's models: the heights that they compute, and their delays."""

from windcore.settings.model import Source

# By the start of a model's name; the first that fits counts. Asked for another height, the service
# rescales a nearby one, and a shear taken from the two is a constant.
_HEIGHTS_M = {
    "ecmwf_ifs025": (10, 100),
    "ecmwf_aifs": (10, 100),
    "ecmwf_ifs": (10, 100, 200),
    "icon": (10, 80, 120, 180),
    "dmi": (10, 100),
    "": (10, 80, 100, 120),
}
# Those that take longer than a source's default, rounded up to the hour.
_DELAYS_HOURS = {"ecmwf_ifs025": 8.0, "ukmo_global": 7.0, "ukmo_seamless": 7.0}


def heights_m(source: Source, model: str) -> tuple[int, ...]:
    known = next(heights for start, heights in _HEIGHTS_M.items() if model.startswith(start))
    return tuple(source.heights_m) or known


def delay_hours(source: Source, model: str) -> float:
    """Return how long after its initial time a run is published. The settings' word comes first."""
    if source.stated_delay_hours is not None:
        return source.stated_delay_hours
    known = (hours for start, hours in _DELAYS_HOURS.items() if model.startswith(start))
    return next(known, source.delay_hours)
