"""Adds drivers' names, the rates that sessions and reservations keep, and statements."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("drivers", sa.Column("name", sa.Text))
    op.add_column("reservations", sa.Column("group", sa.Text))
    op.add_column("reservations", sa.Column("no_show_fee", sa.BigInteger))
    op.add_column("reservations", sa.Column("tax_percent", sa.Double))
    op.add_column("sessions", sa.Column("rate", sa.Text))
    op.add_column("sessions", sa.Column("priced_kwh", sa.Double))
    op.add_column("sessions", sa.Column("priced_cost", sa.Double))
    op.add_column("sessions", sa.Column("idle", sa.JSON))
    op.add_column("sessions", sa.Column("listed", sa.Boolean))
    unlisted = sa.text("listed IS NULL")
    op.create_index(
        "ix_sessions_site_id_id",
        "sessions",
        ["site_id", "id"],
        sqlite_where=unlisted,
        postgresql_where=unlisted,
    )
    op.create_table(
        "statement_lines",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("site_id", sa.Text, nullable=False),
        sa.Column("month", sa.Text),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("driver_id", sa.Text),
        sa.Column("session_id", sa.Integer),
        sa.Column("reservation_id", sa.Text),
        sa.Column("charger_id", sa.Text),
        sa.Column("started_at", sa.DateTime(timezone=True)),
        sa.Column("energy_wh", sa.BigInteger, nullable=False),
        sa.Column("energy_price", sa.BigInteger, nullable=False),
        sa.Column("session_fee", sa.BigInteger, nullable=False),
        sa.Column("idle_fee", sa.BigInteger, nullable=False),
        sa.Column("amount", sa.BigInteger, nullable=False),
        sa.Column("currency", sa.Text, nullable=False),
        sa.Column("tax_percent", sa.Double, nullable=False),
        sa.Column("note", sa.Text),
        sa.Column("added_by", sa.Text),
        sa.Column("doubt", sa.Text),
        sa.PrimaryKeyConstraint("id", name="pk_statement_lines"),
    )
    for columns in (
        ["driver_id"],
        ["session_id"],
        ["reservation_id"],
        ["site_id", "month", "at", "id"],
    ):
        op.create_index("_".join(["ix_statement_lines", *columns]), "statement_lines", columns)
    op.create_table(
        "closings",
        sa.Column("site_id", sa.Text, nullable=False),
        sa.Column("month", sa.Text, nullable=False),
        sa.Column("closed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("closed_by", sa.Text, nullable=False),
        sa.Column("issuer", sa.Text, nullable=False),
        sa.Column("tax_name", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("site_id", "month", name="pk_closings"),
    )
