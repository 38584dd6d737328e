"""Adds what a site keeps for its billing back office."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "back_office_queue",
        sa.Column("site_id", sa.Text, nullable=False),
        sa.Column("charger_id", sa.Text, nullable=False),
        sa.Column("number", sa.BigInteger, nullable=False, autoincrement=False),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("frame", sa.Text, nullable=False),
        sa.Column("queued_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("error", sa.Text),
        sa.PrimaryKeyConstraint("site_id", "charger_id", "number", name="pk_back_office_queue"),
    )
    op.create_table(
        "back_office_links",
        sa.Column("site_id", sa.Text, nullable=False),
        sa.Column("charger_id", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("site_id", "charger_id", name="pk_back_office_links"),
    )
    op.create_table(
        "back_office_tags",
        sa.Column("site_id", sa.Text, nullable=False),
        sa.Column("office", sa.Text, nullable=False),
        sa.Column("folded", sa.Text, nullable=False),
        sa.Column("verdict", sa.Text, nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True)),
        sa.Column("said_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("site_id", "office", "folded", name="pk_back_office_tags"),
    )
