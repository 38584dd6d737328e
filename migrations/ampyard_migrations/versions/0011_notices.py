"""Adds drivers' notices, and what Web Push needs."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.create_table(
        "notices",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("site_id", sa.Text, nullable=False),
        sa.Column("driver_id", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("session_id", sa.Integer),
        sa.Column("reservation_id", sa.Text),
        sa.Column("mark", sa.Text, nullable=False),
        sa.Column("title", sa.Text, nullable=False),
        sa.Column("text", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("read_at", sa.DateTime(timezone=True)),
        sa.PrimaryKeyConstraint("id", name="pk_notices"),
    )
    op.create_index("ix_notices_driver_id_created_at", "notices", ["driver_id", "created_at"])
    op.create_index("ix_notices_site_id_created_at", "notices", ["site_id", "created_at"])
    op.create_table(
        "push_subscriptions",
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("driver_id", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("endpoint", sa.Text, nullable=False),
        sa.Column("p256dh", sa.Text, nullable=False),
        sa.Column("auth", sa.Text, nullable=False),
        sa.Column("page_origin", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_push_subscriptions"),
        sa.ForeignKeyConstraint(["driver_id"], ["drivers.id"], "fk_push_subscriptions_driver_id"),
    )
    op.create_index("ix_push_subscriptions_driver_id", "push_subscriptions", ["driver_id"])
    op.create_index("ix_push_subscriptions_digest", "push_subscriptions", ["digest"])
    op.create_table(
        "push_queue",
        sa.Column("notice_id", sa.Text, nullable=False),
        sa.Column("subscription_id", sa.Text, nullable=False),
        sa.Column("site_id", sa.Text, nullable=False),
        sa.Column("due_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("notice_id", "subscription_id", name="pk_push_queue"),
    )
    op.create_table(
        "push_keys",
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("private_key", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_push_keys"),
    )
