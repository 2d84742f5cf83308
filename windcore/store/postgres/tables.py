"""The tables in the target: whose they are, what stands in their way, and their columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from psycopg import errors, sql

from windcore.core.files import PUBLISHED
from windcore.sources.remote.watch import Refused
from windcore.store.postgres.session import Session
from windcore.store.postgres.views import Column, View

# A table's comment ends so. Unlike a row in the ledger, that goes when the table is dropped.
_MARK = "Kept by windcore."
LEDGER = View(
    "windcore_sync",
    "What each table held after its last sync.",
    (
        Column("table_name", "text", "The table, in this schema."),
        Column("project_id", "text", "The project that keeps it."),
        Column("folder", "text", "Where that project was."),
        Column("synced_at", "timestamp with time zone", "When it was last made equal to its view."),
        Column("layout", "text", "A digest of its columns and comments."),
        Column("seal", "text", "Shows whether anyone else has changed its rows."),
        Column("digests", "jsonb", "A digest of each day's rows."),
    ),
)
# Readers queue behind a change of columns, so it waits only briefly, but often.
_ALTER_WAIT, _ALTER_TRIES = "100ms", 10


@dataclass(frozen=True)
class Keeper:
    project_id: str | None
    folder: Path

    def may_follow(self, last: "Keeper") -> bool:
        """A project may move. A copy of it has the same id, but the first is still there."""
        first = last.folder / PUBLISHED
        try:
            is_copy = first.exists() and not last.folder.samefile(self.folder)
        except OSError:  # in another user's folder
            is_copy = True
        return self.project_id == last.project_id and not is_copy


@dataclass(frozen=True)
class Table:
    is_ours: bool
    is_writable: bool
    types: dict[str, str]


def find(session: Session, name: str) -> Table | None:
    found = session.run(
        """
        SELECT relkind IN ('r', 'p') AND strpos(obj_description(c.oid, 'pg_class'), {}) > 0,
            (SELECT bool_and(has_table_privilege(c.oid, needed))
                FROM unnest(ARRAY['SELECT', 'INSERT', 'DELETE']) AS needed),
            (SELECT json_object_agg(attname, format_type(atttypid, atttypmod)) FROM pg_attribute
                WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped)
        FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = relnamespace
        WHERE nspname = {} AND relname = {}
        """,
        *(_MARK, session.schema, name),
    )
    return Table(bool(found[0][0]), found[0][1], found[0][2] or {}) if found else None


def obstacles(session: Session, views: Sequence[View], keeper: Keeper) -> Iterator[str]:
    """Say what forbids a sync, and how to mend it. It only reads."""
    [(user, database, is_read_only, may_use, may_create)] = session.run(
        """
        SELECT quote_ident(current_user), quote_ident(current_database()),
            current_setting('transaction_read_only')::boolean, has_schema_privilege(oid, 'USAGE'),
            coalesce(
                has_schema_privilege(oid, 'CREATE'),
                has_database_privilege(current_database(), 'CREATE')
            )
        FROM (SELECT) AS always LEFT JOIN pg_namespace ON nspname = {}
        """,
        session.schema,
    )
    schema = sql.Identifier(session.schema).as_string()
    found = {view.name: find(session, view.name) for view in (LEDGER, *views)}
    if is_read_only:
        yield "the database is read-only for this user. Name the primary, and a user who may write."
    if may_use is None and not may_create:
        yield (
            f"there is no schema {schema}, and {user} may not make one in {database}. "
            f"Have its owner run: CREATE SCHEMA {schema} AUTHORIZATION {user};"
        )
    elif may_use is False or not (may_create or all(found.values())):
        yield (
            f"{user} may not make tables in {schema}. "
            f"Have its owner run: GRANT USAGE, CREATE ON SCHEMA {schema} TO {user};"
        )
    for view in (LEDGER, *views):
        if table := found[view.name]:
            yield from _of_table(session.table(view.name).as_string(), table, view, user)
    if may_use and (ledger := found[LEDGER.name]) and ledger.is_ours and ledger.is_writable:
        present = [view.name for view in views if (table := found[view.name]) and table.is_ours]
        yield from _other_keepers(session, present, keeper)


def _of_table(name: str, table: Table, view: View, user: str) -> Iterator[str]:
    if not table.is_ours:
        yield (
            f"{name} exists, and windcore did not make it. Rename it, or give the export another "
            f"schema. If it is windcore's, put this back into its comment: {_MARK}"
        )
        return
    if not table.is_writable:
        yield f"{user} may not write {name}. Have this run: ALTER TABLE {name} OWNER TO {user};"
    for column in view.columns:
        if (held := table.types.get(column.name, column.type)) != column.type:
            yield (
                f"{column.name} in {name} is {held}, not {column.type}. "
                "Drop that column, and the next sync fills it again."
            )


def _other_keepers(session: Session, names: list[str], keeper: Keeper) -> Iterator[str]:
    ledger = session.table(LEDGER.name)
    for project_id, folder, kept in session.run(
        "SELECT project_id, folder, string_agg(table_name, ', ' ORDER BY table_name) FROM {} "
        "WHERE table_name = ANY({}) GROUP BY 1, 2",
        *(ledger, names),
    ):
        if not keeper.may_follow(Keeper(project_id, Path(folder))):
            handover = sql.SQL("DELETE FROM {} WHERE project_id = {};").format(ledger, project_id)
            yield (
                f"another project, in {folder}, keeps {kept}. Give this export another schema. "
                f"Or, to have those tables overwritten, run there: {handover.as_string()}"
            )


def create(session: Session, view: View) -> None:
    if not session.run("SELECT 1 FROM pg_namespace WHERE nspname = {}", session.schema):
        session.run("CREATE SCHEMA {}", sql.Identifier(session.schema))
    table = session.table(view.name)
    session.run("CREATE TABLE {} ({})", table, sql.SQL(", ").join(map(_declared, view.columns)))
    if view.dated_by and view is not LEDGER:
        session.run("CREATE INDEX ON {} ({})", table, sql.Identifier(view.dated_by))
    write_comments(session, view)


def write_comments(session: Session, view: View) -> None:
    table = session.table(view.name)
    session.run("COMMENT ON TABLE {} IS {}", table, f"{view.comment} {_MARK}".strip())
    for column in view.columns:
        name = sql.Identifier(column.name)
        session.run("COMMENT ON COLUMN {}.{} IS {}", table, name, column.comment)


def missing_columns(session: Session, view: View) -> list[Column]:
    table = find(session, view.name)
    return [column for column in view.columns if table and column.name not in table.types]


def add_columns(session: Session, view: View, columns: Sequence[Column]) -> None:
    """Commit at once afterwards: until then, the table cannot be read."""
    added = sql.SQL(", ").join(sql.SQL("ADD COLUMN ") + _declared(column) for column in columns)
    session.run("SET LOCAL lock_timeout = {}", _ALTER_WAIT)
    for _ in range(_ALTER_TRIES):
        try:
            with session.db.transaction():
                session.run("ALTER TABLE {} {}", session.table(view.name), added)
            return
        except errors.LockNotAvailable:
            session.run("SELECT pg_sleep(0.2)")
    raise Refused(
        f"{view.name} needs the new column {columns[0].name}, but a reader's open transaction "
        "holds the table. End that transaction."
    )


def _declared(column: Column) -> sql.Composed:
    return sql.SQL("{} {}").format(sql.Identifier(column.name), sql.SQL(column.type))
