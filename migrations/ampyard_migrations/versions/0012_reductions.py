"""Lets a cap have a scope and no end, and adds the power that was drawn under caps."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    with op.batch_alter_table("caps") as caps:
        caps.alter_column("end", existing_type=sa.DateTime(timezone=True), nullable=True)
        caps.add_column(sa.Column("scope", sa.Text, nullable=False, server_default="site"))
        caps.add_column(sa.Column("source", sa.Text, nullable=False, server_default="operator"))
        caps.add_column(sa.Column("lifted_by", sa.Text))
    op.create_table(
        "capped_power",
        sa.Column("site_id", sa.Text, nullable=False),
        sa.Column("start", sa.DateTime(timezone=True), nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
        sa.Column("chargers_kw", sa.Double, nullable=False),
        sa.Column("chargers_max_kw", sa.Double, nullable=False),
        sa.Column("committed_kw", sa.Double, nullable=False),
        sa.Column("surplus_kw", sa.Double, nullable=False),
        sa.Column("battery_kw", sa.Double),
        sa.Column("grid_kw", sa.Double),
        sa.Column("all_cars_heard", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("site_id", "start", name="pk_capped_power"),
    )
