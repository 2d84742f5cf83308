"""What has been released only grows. Add to the list with each release, and take nothing out."""

from pathlib import Path

from tests.surface import surface


def test_all_that_was_released_is_still_there():
    released = (Path(__file__).parent / "released" / "surface.txt").read_text().splitlines()
    assert len(released) > 800
    assert sorted(set(released) - surface()) == []
