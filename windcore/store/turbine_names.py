"""Remembers which turbines each farm's SCADA has named, so that no ingest reads all history."""

import json
from collections import defaultdict
from collections.abc import Mapping

from windcore.store.batches import Span, in_batches
from windcore.store.connection import Connection, meta, set_meta

_KEY = "turbine_names"


def names_in_scada(db: Connection) -> dict[str, set[str]]:
    """Return each farm's names. One whose rows have all gone may still be among them."""
    if stored := meta(db, _KEY):
        pairs = json.loads(stored)
    else:  # loaded by an earlier windcore
        pairs = db.execute("SELECT DISTINCT farm, turbine FROM store.scada").fetchall()
    names = defaultdict(set)
    for farm, turbine in pairs:
        names[farm].add(turbine)
    return names


def remember_names(db: Connection, changed: Mapping[str, Span]) -> None:
    pairs = {(farm, name) for farm, names in names_in_scada(db).items() for name in names}
    for batch in in_batches(changed):
        query = f"SELECT DISTINCT farm, turbine FROM {batch.rows('scada')}"
        pairs.update(db.execute(query, batch.parameters).fetchall())
    set_meta(db, _KEY, json.dumps(sorted(pairs)))
