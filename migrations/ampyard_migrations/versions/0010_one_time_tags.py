"""Adds the tags that stand in for a card in one start."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.create_table(
        "one_time_tags",
        sa.Column("tag", sa.Text, nullable=False),
        sa.Column("driver_id", sa.Text, nullable=False),
        sa.Column("charger_id", sa.Text, nullable=False),
        sa.Column("cable", sa.Integer, nullable=False),
        sa.Column("start_id", sa.Integer, nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("start_key", sa.Text),
        sa.PrimaryKeyConstraint("tag", name="pk_one_time_tags"),
        sa.ForeignKeyConstraint(["driver_id"], ["drivers.id"], name="fk_one_time_tags_driver_id"),
    )
    op.create_index("ix_one_time_tags_charger_id", "one_time_tags", ["charger_id"])
