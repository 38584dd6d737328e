"""Adds what each site's price feed has fetched, and when it may ask again."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.create_table(
        "price_feeds",
        sa.Column("site_id", sa.Text, nullable=False),
        sa.Column("market", sa.Text, nullable=False),
        sa.Column("terms", sa.Text, nullable=False),
        sa.Column("days", sa.JSON, nullable=False),
        sa.Column("licence", sa.Text),
        sa.Column("tries", sa.Integer, nullable=False),
        sa.Column("not_before", sa.DateTime(timezone=True)),
        sa.Column("succeeded_at", sa.DateTime(timezone=True)),
        sa.Column("failed_at", sa.DateTime(timezone=True)),
        sa.Column("error", sa.Text),
        sa.PrimaryKeyConstraint("site_id", name="pk_price_feeds"),
    )
