"""Tells which source each loaded file belongs to, even when it is gone or the settings changed."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from windcore.core.kinds import PORTFOLIO, SUMMED
from windcore.operations.project import Project
from windcore.settings.model import Settings, Source
from windcore.store.loads import Label, Origin


def real_path(project: Project, name: str) -> Path:
    return Path(os.path.realpath(project.folder / name))


def labelled_sources(settings: Settings) -> Iterator[tuple[Source, Label]]:
    seen: Counter[tuple[str, str | None, str]] = Counter()
    for source in settings.source:
        key = source.kind, source.farm, source.path
        seen[key] += 1
        # Sources may share their files, each reading other columns or rows.
        text = source.path if source.name or seen[key] == 1 else f"{source.path} ({seen[key]})"
        yield source, Label(text, source.name or "", bool(source.rolling))


def series_names(settings: Settings) -> dict[str, set[str]]:
    return {kind: {s.name or "" for s in settings.source if s.kind == kind} for kind in SUMMED}


def changed_labels(
    project: Project,
    stored: Mapping[Origin, Label],
    found: Mapping[Origin, Label],
    checksums: Mapping[Origin, str],
) -> dict[Origin, Label]:
    """Return the loaded files whose label changes. `found` has the files that are there now."""
    sources, origins = defaultdict(list), defaultdict(list)
    for source, label in labelled_sources(project.settings):
        sources[source.kind, source.farm or PORTFOLIO].append((source, label))
    for origin in {**stored, **found}:
        origins[origin.kind, origin.farm].append(origin)
    labels: dict[Origin, Label] = {}
    for group, own in origins.items():
        before = {origin: stored[origin] for origin in own if origin in stored}
        now = {origin: found[origin] for origin in own if origin in found}
        labels |= _labels(project, sources[group], before, now, checksums)
    return {origin: labels[origin] for origin in stored if labels[origin] != stored[origin]}


def _labels(
    project: Project,
    sources: Sequence[tuple[Source, Label]],
    stored: Mapping[Origin, Label],
    found: Mapping[Origin, Label],
    checksums: Mapping[Origin, str],
) -> dict[Origin, Label]:
    """Label the files of one kind and farm."""
    listed = {_key(label): label for _, label in sources}
    used = set(map(_key, stored.values()))
    new = {
        label: real_path(project, source.pattern)
        for source, label in sources
        if _key(label) not in used
    }
    labels = {o: listed[_key(old)] for o, old in stored.items() if _key(old) in listed}
    labels.update(found)
    taken = {(origin.path, label) for origin, label in labels.items()}
    for origin in [origin for origin in stored if origin not in labels and new]:
        path = real_path(project, origin.path)
        for label, pattern in new.items():
            if (origin.path, label) not in taken and _matches(path.parts, pattern.parts):
                labels[origin] = label
                taken.add((origin.path, label))
                break

    # The rest follow the other files of their source: relabelled, or moved to a new path.
    copies = {checksums.get(origin): label for origin, label in found.items() if label in new}
    heirs = {}
    for origin, old in stored.items():
        if (heir := labels.get(origin) or copies.get(checksums[origin])) in new and old.source:
            heirs[_key(old)] = heir
    unnamed = [label for _, label in sources if not label.name]
    # Unnamed rows are versions of one series, so they must not be added to it once it is named.
    default = unnamed[0] if len(unnamed) == 1 else None if unnamed else next(iter(new), None)
    for origin, old in stored.items():
        if origin not in labels:
            heir = heirs.get(_key(old)) or (None if old.name else default) or old
            # A rolling file would lose its history to the rule of a source that is not.
            keeps_rule = old.rolling and not heir.rolling
            labels[origin] = replace(old, name=heir.name) if keeps_rule else heir
    return labels


def _key(label: Label) -> tuple[str, str]:
    return label.source, label.name


def _matches(path: Sequence[str], pattern: Sequence[str]) -> bool:
    if not path or not pattern:
        return not path and not pattern
    if pattern[0] == "**":
        return any(_matches(path[n:], pattern[1:]) for n in range(len(path) + 1))
    fits = path[0] == pattern[0] or fnmatchcase(path[0], pattern[0])
    return fits and _matches(path[1:], pattern[1:])
