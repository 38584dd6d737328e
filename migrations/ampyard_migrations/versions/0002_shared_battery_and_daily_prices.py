"""The shared battery and daily prices. No earlier table changes."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "battery_bookings",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("driver_id", sa.Text(), nullable=True),
        sa.Column("start", sa.DateTime(timezone=True), nullable=False),
        sa.Column("end", sa.DateTime(timezone=True), nullable=False),
        sa.Column("kw", sa.JSON(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("price", sa.BigInteger(), nullable=False),
        sa.Column("refund", sa.BigInteger(), nullable=True),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("cancelled_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("idempotency_key", sa.Text(), nullable=True),
        sa.Column("request_digest", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["driver_id"], ["drivers.id"], name="fk_battery_bookings_driver_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_battery_bookings"),
        sa.UniqueConstraint(
            "driver_id", "idempotency_key", name="uq_battery_bookings_driver_id_idempotency_key"
        ),
    )
    op.create_index("ix_battery_bookings_site_id_end", "battery_bookings", ["site_id", "end"])
    op.create_index(
        "ix_battery_bookings_site_id_created_at_id",
        "battery_bookings",
        ["site_id", "created_at", "id"],
    )
    op.create_table(
        "battery_prices",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("slot", sa.Integer(), nullable=False),
        sa.Column("capacity_per_kwh", sa.Double(), nullable=False),
        sa.Column("charge_per_kwh", sa.Double(), nullable=False),
        sa.Column("discharge_per_kwh", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("site_id", "slot", name="pk_battery_prices"),
    )
    op.create_table(
        "daily_prices",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("day", sa.Text(), nullable=False),
        sa.Column("periods", sa.JSON(), nullable=False),
        sa.Column("edges", sa.JSON(), nullable=False),
        sa.Column("per_kwh", sa.JSON(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("target_kw", sa.JSON(), nullable=False),
        sa.Column("expected_kw", sa.JSON(), nullable=False),
        sa.Column("safe", sa.Boolean(), nullable=False),
        sa.Column("risk", sa.Double(), nullable=False),
        sa.Column("posted_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("load_kw", sa.JSON(), nullable=True),
        sa.Column("outcome", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("site_id", "day", name="pk_daily_prices"),
    )
    op.create_table(
        "posteriors",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("probabilities", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("site_id", name="pk_posteriors"),
    )
    op.create_table(
        "metered_loads",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("slot", sa.Integer(), nullable=False),
        sa.Column("hours", sa.Double(), nullable=False),
        sa.Column("energy_kwh", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("site_id", "slot", name="pk_metered_loads"),
    )
