"""Sessions keep the check of their signed readings, and samples tell their signed values apart."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("samples", sa.Column("signed_parts", sa.Text))
    op.add_column("sessions", sa.Column("signed_check", sa.JSON))
    op.add_column("sessions", sa.Column("signed_due", sa.Integer))
    due = sa.text("signed_due IS NOT NULL")
    op.create_index(
        "ix_sessions_signed_due", "sessions", ["signed_due"], sqlite_where=due, postgresql_where=due
    )
