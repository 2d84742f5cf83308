"""Files a turbine's rows under its id, whichever of its names they came with."""

from collections.abc import Iterator, Set
from typing import NamedTuple

import polars as pl

from windcore.store.connection import Connection


class Alias(NamedTuple):
    farm: str
    alias: str
    turbine: str


def stored_aliases(db: Connection) -> set[Alias]:
    return {Alias(*row) for row in db.execute("FROM store.aliases").fetchall()}


def adopt_aliases(db: Connection, aliases: Set[Alias]) -> Iterator[tuple[str, list[int]]]:
    """Rename the stored SCADA. Yield the farm of each change, with the loads that it reached."""
    before = stored_aliases(db)
    for old in sorted(before - aliases):
        db.execute("DELETE FROM store.aliases WHERE farm = ? AND alias = ?", old[:2])
        yield old.farm, _rename(db, "turbine = alias, alias = NULL", "alias = $alias", old)
    for new in sorted(aliases - before):
        db.execute("INSERT INTO store.aliases VALUES (?, ?, ?)", new)
        change = (
            "alias = turbine, "
            "turbine = (SELECT turbine FROM store.aliases WHERE farm = $farm AND alias = $alias)"
        )
        yield new.farm, _rename(db, change, "turbine = $alias AND alias IS NULL", new)


def _rename(db: Connection, change: str, where: str, alias: Alias) -> list[int]:
    rows, names = f"farm = $farm AND {where}", {"farm": alias.farm, "alias": alias.alias}
    loads = db.execute(f"SELECT DISTINCT load_id FROM store.scada WHERE {rows}", names).fetchall()
    db.execute(f"UPDATE store.scada SET {change} WHERE {rows}", names)
    return [load_id for (load_id,) in loads]


def under_ids(aliases: Set[Alias], farm: str, scada: pl.DataFrame) -> pl.DataFrame:
    ids = {one.alias: one.turbine for one in aliases if one.farm == farm}
    if not ids:
        return scada
    name = pl.col("turbine")
    return scada.with_columns(
        alias=pl.when(name.is_in(list(ids))).then(name), turbine=name.replace(ids)
    )
