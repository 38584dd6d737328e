"""Reservations name their cable, their car and their outcome. Sessions keep what a car took."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

ADDED: dict[str, dict[type[sa.Double[float] | sa.Integer | sa.Text], tuple[str, ...]]] = {
    "reservations": {
        sa.Double: ("booked_kw", "car_max_a", "taper_share", "expected_kwh", "lacking_kwh"),
        sa.Integer: ("cable", "car_phases"),
        sa.Text: ("cause", "outcome"),
    },
    "sessions": {sa.Double: ("car_max_a", "taper_kwh", "surcharge"), sa.Integer: ("car_phases",)},
}


def upgrade() -> None:
    for table, by_kind in ADDED.items():
        for kind, names in by_kind.items():
            for name in names:
                op.add_column(table, sa.Column(name, kind, nullable=True))
