"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "actions",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("charger_id", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("asked_by", sa.Text(), nullable=False),
        sa.Column("asked_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("arguments", sa.JSON(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_actions"),
    )
    op.create_index("ix_actions_charger_id_asked_at", "actions", ["charger_id", "asked_at"])
    op.create_table(
        "caps",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("start", sa.DateTime(timezone=True), nullable=False),
        sa.Column("end", sa.DateTime(timezone=True), nullable=False),
        sa.Column("max_kw", sa.Double(), nullable=False),
        sa.Column("set_by", sa.Text(), nullable=False),
        sa.Column("set_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_caps"),
    )
    op.create_index("ix_caps_site_id_end", "caps", ["site_id", "end"])
    op.create_table(
        "chargers",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("vendor", sa.Text(), nullable=True),
        sa.Column("model", sa.Text(), nullable=True),
        sa.Column("serial", sa.Text(), nullable=True),
        sa.Column("firmware", sa.Text(), nullable=True),
        sa.Column("clock_offset_s", sa.Double(), nullable=False),
        sa.Column("traits", sa.JSON(), nullable=False),
        sa.Column("cables", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_chargers"),
    )
    op.create_table(
        "deliveries",
        sa.Column("position", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("webhook_id", sa.Text(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("queued_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("due_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("position", name="pk_deliveries"),
        sa.UniqueConstraint("id", name="uq_deliveries_id"),
    )
    op.create_index(
        "ix_deliveries_site_id_webhook_id_due_at", "deliveries", ["site_id", "webhook_id", "due_at"]
    )
    op.create_table(
        "drivers",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("priority", sa.Double(), nullable=False),
        sa.Column("group", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_drivers"),
    )
    op.create_table(
        "dual_prices",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("resource", sa.Text(), nullable=False),
        sa.Column("charger_id", sa.Text(), nullable=False),
        sa.Column("slot", sa.Integer(), nullable=False),
        sa.Column("price", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("site_id", "resource", "charger_id", "slot", name="pk_dual_prices"),
    )
    op.create_table(
        "imported_sessions",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("charger_id", sa.Text(), nullable=True),
        sa.Column("driver_id", sa.Text(), nullable=True),
        sa.Column("arrival", sa.DateTime(timezone=True), nullable=False),
        sa.Column("departure", sa.DateTime(timezone=True), nullable=False),
        sa.Column("energy_kwh", sa.Double(), nullable=False),
        sa.Column("stated_departure", sa.DateTime(timezone=True), nullable=True),
        sa.Column("stated_kwh", sa.Double(), nullable=True),
        sa.Column("value", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("site_id", "digest", name="pk_imported_sessions"),
    )
    op.create_table(
        "observations",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("slot", sa.Integer(), nullable=False),
        sa.Column("hours", sa.Double(), nullable=False),
        sa.Column("load_kwh", sa.Double(), nullable=False),
        sa.Column("solar_kwh", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("site_id", "slot", name="pk_observations"),
    )
    op.create_table(
        "orphan_stops",
        sa.Column("charger_id", sa.Text(), nullable=False),
        sa.Column("stop_key", sa.Text(), nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("ref", sa.Text(), nullable=True),
        sa.Column("tag", sa.Text(), nullable=True),
        sa.Column("ended_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("stop_stamp", sa.DateTime(timezone=True), nullable=True),
        sa.Column("received_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("meter_wh", sa.Double(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("charger_id", "stop_key", name="pk_orphan_stops"),
    )
    op.create_table(
        "owners",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("instance_id", sa.Text(), nullable=True),
        sa.Column("epoch", sa.BigInteger(), nullable=False),
        sa.Column("beats", sa.BigInteger(), nullable=False),
        sa.Column("alone", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("site_id", name="pk_owners"),
    )
    op.create_table(
        "passwords",
        sa.Column("charger_id", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("charger_id", name="pk_passwords"),
    )
    op.create_table(
        "peaks",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("month", sa.DateTime(timezone=True), nullable=False),
        sa.Column("hours", sa.Text(), nullable=False),
        sa.Column("peak_kw", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("site_id", "month", "hours", name="pk_peaks"),
    )
    op.create_table(
        "pricing_states",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("pricing", sa.Text(), nullable=False),
        sa.Column("state", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("site_id", "pricing", name="pk_pricing_states"),
    )
    op.create_table(
        "quarter_hours",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("slot", sa.Integer(), nullable=False),
        sa.Column("energy_kwh", sa.Double(), nullable=False),
        sa.Column("battery_kwh", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("site_id", "slot", name="pk_quarter_hours"),
    )
    op.create_table(
        "requests",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("asked_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("arrival", sa.DateTime(timezone=True), nullable=False),
        sa.Column("departure", sa.DateTime(timezone=True), nullable=False),
        sa.Column("energy_kwh", sa.Double(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("chargers", sa.JSON(), nullable=False),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_requests"),
    )
    op.create_index("ix_requests_site_id_id", "requests", ["site_id", "id"])
    op.create_table(
        "samples",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("charger_id", sa.Text(), nullable=False),
        sa.Column("cable", sa.Integer(), nullable=True),
        sa.Column("session_id", sa.Integer(), nullable=True),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("stamp", sa.DateTime(timezone=True), nullable=True),
        sa.Column("received_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("register_wh", sa.Double(), nullable=True),
        sa.Column("power_w", sa.Double(), nullable=True),
        sa.Column("l1_a", sa.Double(), nullable=True),
        sa.Column("l2_a", sa.Double(), nullable=True),
        sa.Column("l3_a", sa.Double(), nullable=True),
        sa.Column("signed", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_samples"),
    )
    op.create_index("ix_samples_session_id", "samples", ["session_id"])
    stray = sa.text("session_id IS NULL AND signed IS NULL")
    op.create_index(
        "ix_samples_charger_id_received_at",
        "samples",
        ["charger_id", "received_at"],
        sqlite_where=stray,
        postgresql_where=stray,
    )
    op.create_table(
        "thinning",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("ended_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("site_id", name="pk_thinning"),
    )
    op.create_table(
        "series",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("slot", sa.Integer(), nullable=False),
        sa.Column("low", sa.Double(), nullable=False),
        sa.Column("mid", sa.Double(), nullable=False),
        sa.Column("high", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("site_id", "name", "slot", name="pk_series"),
    )
    op.create_table(
        "tokens",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_tokens"),
        sa.UniqueConstraint("digest", name="uq_tokens_digest"),
    )
    op.create_table(
        "invitations",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("token_id", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["token_id"], ["tokens.id"], name="fk_invitations_token_id"),
        sa.PrimaryKeyConstraint("digest", name="pk_invitations"),
    )
    op.create_table(
        "reservations",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("charger_id", sa.Text(), nullable=False),
        sa.Column("driver_id", sa.Text(), nullable=False),
        sa.Column("arrival", sa.DateTime(timezone=True), nullable=False),
        sa.Column("departure", sa.DateTime(timezone=True), nullable=False),
        sa.Column("energy_kwh", sa.Double(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("price", sa.BigInteger(), nullable=False),
        sa.Column("shadow_price", sa.BigInteger(), nullable=True),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("settled_kwh", sa.Double(), nullable=False),
        sa.Column("settled_price", sa.BigInteger(), nullable=False),
        sa.Column("booked_from", sa.DateTime(timezone=True), nullable=False),
        sa.Column("booked_kwh", sa.Double(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("at_risk", sa.Text(), nullable=True),
        sa.Column("notice", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("changed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("released_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("idempotency_key", sa.Text(), nullable=True),
        sa.Column("request_digest", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["driver_id"], ["drivers.id"], name="fk_reservations_driver_id"),
        sa.PrimaryKeyConstraint("id", name="pk_reservations"),
        sa.UniqueConstraint(
            "driver_id", "idempotency_key", name="uq_reservations_driver_id_idempotency_key"
        ),
    )
    op.create_index("ix_reservations_created_at", "reservations", ["created_at"])
    op.create_index("ix_reservations_driver_id", "reservations", ["driver_id"])
    op.create_index("ix_reservations_site_id_departure", "reservations", ["site_id", "departure"])
    op.create_index(
        "ix_reservations_site_id_released_at", "reservations", ["site_id", "released_at"]
    )
    op.create_table(
        "sign_ins",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("token_id", sa.Text(), nullable=True),
        sa.Column("seal", sa.Text(), nullable=True),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["token_id"], ["tokens.id"], name="fk_sign_ins_token_id"),
        sa.PrimaryKeyConstraint("digest", name="pk_sign_ins"),
    )
    op.create_index("ix_sign_ins_token_id", "sign_ins", ["token_id"])
    op.create_table(
        "tags",
        sa.Column("folded", sa.Text(), nullable=False),
        sa.Column("tag", sa.Text(), nullable=False),
        sa.Column("driver_id", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("blocked", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["driver_id"], ["drivers.id"], name="fk_tags_driver_id"),
        sa.PrimaryKeyConstraint("folded", name="pk_tags"),
    )
    op.create_index("ix_tags_driver_id", "tags", ["driver_id"])
    op.create_table(
        "allocations",
        sa.Column("reservation_id", sa.Text(), nullable=False),
        sa.Column("slot", sa.Integer(), nullable=False),
        sa.Column("energy_kwh", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["reservation_id"], ["reservations.id"], name="fk_allocations_reservation_id"
        ),
        sa.PrimaryKeyConstraint("reservation_id", "slot", name="pk_allocations"),
    )
    op.create_table(
        "dispatches",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("driver_id", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("from_region", sa.Text(), nullable=False),
        sa.Column("charge_kwh", sa.Double(), nullable=False),
        sa.Column("depot_reason", sa.Text(), nullable=True),
        sa.Column("to_region", sa.Text(), nullable=True),
        sa.Column("ready_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("ready_kwh", sa.Double(), nullable=True),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("reservation_id", sa.Text(), nullable=True),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=True),
        sa.Column("request_digest", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["driver_id"], ["drivers.id"], name="fk_dispatches_driver_id"),
        sa.ForeignKeyConstraint(
            ["reservation_id"], ["reservations.id"], name="fk_dispatches_reservation_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_dispatches"),
        sa.UniqueConstraint(
            "driver_id", "idempotency_key", name="uq_dispatches_driver_id_idempotency_key"
        ),
    )
    op.create_index("ix_dispatches_created_at", "dispatches", ["created_at"])
    op.create_index("ix_dispatches_driver_id_ends_at", "dispatches", ["driver_id", "ends_at"])
    op.create_index("ix_dispatches_ends_at", "dispatches", ["ends_at"])
    op.create_index("ix_dispatches_reservation_id", "dispatches", ["reservation_id"])
    op.create_table(
        "sessions",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("charger_id", sa.Text(), nullable=False),
        sa.Column("cable", sa.Integer(), nullable=True),
        sa.Column("ref", sa.Text(), nullable=True),
        sa.Column("tag", sa.Text(), nullable=True),
        sa.Column("verdict", sa.Text(), nullable=False),
        sa.Column("driver_id", sa.Text(), nullable=True),
        sa.Column("reservation_id", sa.Text(), nullable=True),
        sa.Column("start_key", sa.Text(), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("start_stamp", sa.DateTime(timezone=True), nullable=True),
        sa.Column("start_received_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("stop_key", sa.Text(), nullable=True),
        sa.Column("ended_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("stop_stamp", sa.DateTime(timezone=True), nullable=True),
        sa.Column("stop_received_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("stop_reason", sa.Text(), nullable=True),
        sa.Column("energy_wh", sa.Double(), nullable=False),
        sa.Column("unpromised_wh", sa.Double(), nullable=False),
        sa.Column("metered_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("peak_kw", sa.Double(), nullable=False),
        sa.Column("full_kw", sa.Double(), nullable=False),
        sa.Column("filled", sa.Boolean(), nullable=False),
        sa.Column("stated_departure", sa.DateTime(timezone=True), nullable=True),
        sa.Column("stated_kwh", sa.Double(), nullable=True),
        sa.Column("charge_now", sa.Boolean(), nullable=False),
        sa.Column("register", sa.JSON(), nullable=False),
        sa.Column("seq_nos", sa.JSON(), nullable=False),
        sa.Column("terms", sa.JSON(), nullable=True),
        sa.ForeignKeyConstraint(["driver_id"], ["drivers.id"], name="fk_sessions_driver_id"),
        sa.ForeignKeyConstraint(
            ["reservation_id"], ["reservations.id"], name="fk_sessions_reservation_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_sessions"),
        sa.UniqueConstraint("charger_id", "start_key", name="uq_sessions_charger_id_start_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_sessions_charger_id_ref", "sessions", ["charger_id", "ref"])
    op.create_index(
        "ix_sessions_charger_id_site_id_started_at_id",
        "sessions",
        ["charger_id", "site_id", "started_at", "id"],
    )
    op.create_index("ix_sessions_charger_id_stop_key", "sessions", ["charger_id", "stop_key"])
    op.create_index(
        "ix_sessions_driver_id_site_id_started_at_id",
        "sessions",
        ["driver_id", "site_id", "started_at", "id"],
    )
    op.create_index("ix_sessions_reservation_id", "sessions", ["reservation_id"])
    op.create_index(
        "ix_sessions_site_id_ended_at_started_at_id",
        "sessions",
        ["site_id", "ended_at", "started_at", "id"],
    )
    op.create_index(
        "ix_sessions_site_id_started_at_id", "sessions", ["site_id", "started_at", "id"]
    )
