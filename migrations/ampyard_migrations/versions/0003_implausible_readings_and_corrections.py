"""Each session lists its implausible readings, and what operators have changed."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for name in ("implausible", "corrections"):
        op.add_column("sessions", sa.Column(name, sa.JSON(), nullable=True))
