"""Adds the rates that a site has had, and what keeps a closed statement as it was."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("statement_lines", sa.Column("name", sa.Text))
    op.add_column("statement_lines", sa.Column("erased_with", sa.BigInteger))
    op.create_table(
        "rates",
        sa.Column("site_id", sa.Text, nullable=False),
        sa.Column("since", sa.DateTime(timezone=True), nullable=False),
        sa.Column("by_group", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("site_id", "since", name="pk_rates"),
    )
