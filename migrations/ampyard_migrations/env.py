"""Run by Alembic, on the connection and in the transaction that `Database.migrate` opened."""

import sqlalchemy as sa
from alembic import context

from ampyard.store.tables import metadata

db = context.config.attributes["connection"]
context.configure(
    connection=db, target_metadata=metadata, render_as_batch=True, transactional_ddl=True
)
migrating = context.get_context()
before = migrating.get_current_revision()
with context.begin_transaction():
    if db.dialect.name != "sqlite":
        context.run_migrations()
    else:
        # SQLite alters a table by making it anew, which breaks references to it for a moment.
        db.exec_driver_sql("PRAGMA defer_foreign_keys=ON")
        context.run_migrations()
        db.exec_driver_sql("PRAGMA defer_foreign_keys=OFF")
        changed = migrating.get_current_revision() != before
        if changed and (broken := db.exec_driver_sql("PRAGMA foreign_key_check").first()):
            raise sa.exc.InvalidRequestError(f"a migration broke references from {broken[0]}")
