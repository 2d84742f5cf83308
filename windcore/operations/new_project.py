"""Makes a project's settings from the user's own files."""

import glob
import os
import re
import tomllib
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from windcore.core.errors import InputError
from windcore.operations.progress import tell
from windcore.operations.trial import Choices, Trial, try_file
from windcore.settings.farm import build_farms
from windcore.settings.load import SETTINGS_FILE, validate
from windcore.settings.model import Settings
from windcore.settings.template import Draft, settings_text
from windcore.sources.reading import Reading
from windcore.sources.summary import describe_note, describe_rejected

_MOST_GUESSES = 8
_EXAMPLE_KINDS = ("scada", "weather")
# A high quantile rather than the maximum, which one spike would set.
_PEAK_KW = pl.col("power_kw").filter(pl.col("power_kw") > 0).quantile(0.999, "lower")


def write_settings(folder: Path, paths: Sequence[Path], choices: Choices) -> Settings:
    """Write settings that load these files. Nothing is written if one cannot be read."""
    target = folder / SETTINGS_FILE
    if target.exists() or target.is_symlink():
        raise InputError(f"{target} already exists. Edit it, or name another folder.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Put files after --from.")
    farm_id = re.sub(r"\W+", "-", folder.resolve().name).strip("-").lower() or "farm"
    draft = Draft(farm_id, choices.timezone, choices.farm_keys, kind_is_given=bool(choices.kind))
    if paths:
        _fill_in(draft, folder, paths, choices)
    else:
        draft.turbine_peaks_kw["T1"] = None
        draft.sources = [{"kind": kind, "path": f"inbox/{kind}/*"} for kind in _EXAMPLE_KINDS]
    text = settings_text(draft)
    try:
        settings = validate(Settings, tomllib.loads(text), "The settings guessed do not hold")
        build_farms(settings)
    except InputError as error:
        hint = " If the power is not in kW, say so, as in --set units.power_kw=W." if paths else ""
        raise InputError(f"{error}{hint}") from None
    for needed in [folder] if paths else [folder / "inbox" / kind for kind in _EXAMPLE_KINDS]:
        needed.mkdir(parents=True, exist_ok=True)
    with target.open("x", encoding="utf-8") as stream:
        stream.write(text)
    return settings


def _fill_in(draft: Draft, folder: Path, paths: Sequence[Path], choices: Choices) -> None:
    alike: defaultdict[tuple[str, bool, Path, str], list[str]] = defaultdict(list)
    guesses: dict[Path, list[str]] = {}
    for path in {path.resolve(): path for path in paths}.values():
        trial = try_file(path, choices, draft.farm_id)
        source, reading = trial.source, trial.reading
        tell(f"Read {path}: {source.kind}, {reading.rows_read:,} rows")
        for doubt in (*trial.doubts, *describe_rejected(reading)):
            tell(f"  Doubt: {doubt}")
        _note_peaks(draft, reading)
        guesses[path.parent.resolve() / path.name] = _guesses(trial)
        alike[source.kind, source.reanalysis, path.parent.resolve(), path.suffix].append(path.name)
    draft.turbine_peaks_kw = dict(sorted(draft.turbine_peaks_kw.items()))
    for (kind, reanalysis, parent, suffix), names in alike.items():
        keys = choices.source_keys | ({"reanalysis": True} if reanalysis else {})
        place = _seen_from(folder.resolve(), parent)
        pattern = _pattern(parent, names, suffix)
        found = [Path(glob.escape(str(place)), pattern)] if pattern else [place / n for n in names]
        draft.sources += [{"kind": kind, "path": path.as_posix(), **keys} for path in found]
        for place, name in zip(found * len(names) if pattern else found, names, strict=False):
            known = draft.guesses.setdefault(place.as_posix(), [])
            known += [guess for guess in guesses[parent / name] if guess not in known]
            del known[_MOST_GUESSES:]


def _guesses(trial: Trial) -> list[str]:
    layout = trial.reading.layout
    guesses = [describe_note(note) for note in trial.reading.notes if note.topic == "doubt"]
    if layout.timezone and not trial.source.timezone:
        guesses.insert(0, f"Its stamps are in {layout.timezone}. If not, set timezone.")
    if layout.stamp_is_assumed:
        guesses.insert(0, 'A stamp starts its interval. If it ends it, set stamp = "end".')
    return guesses


def _note_peaks(draft: Draft, reading: Reading) -> None:
    if (scada := reading.tables.get("scada")) is not None:
        peaks_kw = draft.turbine_peaks_kw
        for name, peak_kw in scada.group_by("turbine").agg(_PEAK_KW).rows():
            peaks_kw[name] = max(peak_kw or 0, peaks_kw.get(name) or 0) or None
    if (meter := reading.tables.get("meter")) is not None:
        peak_kw = meter.select(_PEAK_KW).item()
        draft.meter_peak_kw = max(peak_kw or 0, draft.meter_peak_kw or 0) or None


def _seen_from(project: Path, place: Path) -> Path:
    """Return a relative path for what lies in or beside the project, and so may move with it."""
    return Path(os.path.relpath(place, project)) if place.is_relative_to(project.parent) else place


def _pattern(parent: Path, names: Sequence[str], suffix: str) -> str | None:
    """Return a pattern for these files and later ones like them, if it takes in no others."""
    if len(names) < 2 or not suffix:
        return None
    # Cut before any number, so that next year's files match too.
    stem = re.split(r"\d", os.path.commonprefix(list(names)))[0]  # noqa: RUF071 (names, not paths)
    pattern = f"{glob.escape(stem)}*{glob.escape(suffix)}"
    matches = glob.glob(pattern, root_dir=parent)  # noqa: PTH207
    return pattern if set(matches) == set(names) else None
