"""The schema. Any change here needs a migration; a test compares the two.

- `drivers`, `tags`, `tokens`, `passwords`, `sign_ins`, `invitations`: who may do what, and drivers'
  priorities; secrets as hashes.
- `one_time_tags`: what stands in for a card in a start from a phone, and the message that used it.
- `reservations`, `allocations`, `dual_prices`: promises, their kWh by quarter hour, and the prices
  after each booking.
- `dispatches`: what a fleet's cars reported and were told; the counts against its caps are rebuilt
  from these.
- `requests`, `pricing_states`: what prices learn from, and what they have learned.
- `sessions`, `samples`, `orphan_stops`: what chargers reported, with their own time and ours; what
  drivers stated and asked for; which readings were left out, and what operators corrected.
- `stretches`, `alarms`: what each car was offered and why, and each alarm from start to end.
- `rates`: what drivers paid under each recent site file, for sessions that are reported late.
- `statement_lines`, `closings`: what each driver owes, by month, and which months are closed.
- `quarter_hours`, `peaks`: the site's net energy, and each billing month's peak by demand window.
- `series`, `observations`: pushed prices and forecasts; the building's load and solar as metered,
  by quarter hour.
- `price_feeds`: the market prices last fetched, how that went, and when to ask again.
- `notices`, `push_subscriptions`, `push_queue`, `push_keys`: what drivers have been told, their
  browsers, what waits to be pushed to those, and the key that signs it.
- `deliveries`: webhooks that have yet to be taken.
- `back_office_queue`, `back_office_links`, `back_office_tags`: messages that wait for a back
  office, what it has asked of each charger, and what it last said of each tag.
- `caps`, `capped_power`: external caps, and the power drawn under them, by the minute.
- `actions`: what operators asked of chargers.
- `thinning`: how far each site's old samples have been thinned.
- `owners`: which instance controls each site, and the epoch that fences its writes.
- `chargers`: what each was found to accept, and the profiles that it may hold.
- `battery_bookings`, `battery_prices`: what members have booked, and the prices after each booking.
- `daily_prices`, `posteriors`, `metered_loads`: posted days, what has been learned, and the
  readings that it learns from.
"""

from datetime import UTC, datetime
from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy import Column, ForeignKey, Index, Table, UniqueConstraint


class Moment(sa.TypeDecorator[float]):
    """POSIX seconds in Python, and a timestamp in UTC in the database."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else datetime.fromtimestamp(value, UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> float | None:
        return None if value is None else value.replace(tzinfo=value.tzinfo or UTC).timestamp()


class Cents(sa.TypeDecorator[Decimal]):
    """Exact money. SQLite would keep a decimal as a float."""

    impl = sa.BigInteger
    cache_ok = True

    def process_bind_param(self, value: Decimal | None, dialect: sa.Dialect) -> int | None:
        return None if value is None else int(value.scaleb(2))

    def process_result_value(self, value: int | None, dialect: sa.Dialect) -> Decimal | None:
        return None if value is None else Decimal(value).scaleb(-2)


Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

drivers = Table(
    "drivers",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("priority", sa.Double, nullable=False),
    Column("group", sa.Text),
    Column("created_at", Moment, nullable=False),
    Column("name", sa.Text),
)

tags = Table(
    "tags",
    metadata,
    Column("folded", sa.Text, primary_key=True),
    Column("tag", sa.Text, nullable=False),
    Column("driver_id", sa.Text, ForeignKey("drivers.id"), nullable=False, index=True),
    Column("expires_at", Moment),
    Column("blocked", sa.Boolean, nullable=False),
)

one_time_tags = Table(
    "one_time_tags",
    metadata,
    Column("tag", sa.Text, primary_key=True),
    Column("driver_id", sa.Text, ForeignKey("drivers.id"), nullable=False),
    Column("charger_id", sa.Text, nullable=False, index=True),
    Column("cable", sa.Integer, nullable=False),
    Column("start_id", sa.Integer, nullable=False),
    Column("expires_at", Moment, nullable=False),
    Column("start_key", sa.Text),
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("digest", sa.Text, nullable=False, unique=True),
    Column("role", sa.Text, nullable=False),
    Column("name", sa.Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("revoked_at", Moment),
    Column("expires_at", Moment),
    Column("site_ids", sa.JSON(none_as_null=True)),
)

sign_ins = Table(
    "sign_ins",
    metadata,
    Column("digest", sa.Text, primary_key=True),
    Column("token_id", sa.Text, ForeignKey("tokens.id"), index=True),
    Column("seal", sa.Text),
    Column("expires_at", Moment, nullable=False),
)

invitations = Table(
    "invitations",
    metadata,
    Column("digest", sa.Text, primary_key=True),
    Column("token_id", sa.Text, ForeignKey("tokens.id"), nullable=False),
    Column("expires_at", Moment, nullable=False),
)

passwords = Table(
    "passwords",
    metadata,
    Column("charger_id", sa.Text, primary_key=True),
    Column("digest", sa.Text, nullable=False),
    Column("created_at", Moment, nullable=False),
)

owners = Table(
    "owners",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("instance_id", sa.Text),
    Column("epoch", sa.BigInteger, nullable=False),
    Column("beats", sa.BigInteger, nullable=False),
    Column("alone", sa.Boolean, nullable=False),
)

chargers = Table(
    "chargers",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("site_id", sa.Text, nullable=False),
    Column("vendor", sa.Text),
    Column("model", sa.Text),
    Column("serial", sa.Text),
    Column("firmware", sa.Text),
    Column("clock_offset_s", sa.Double, nullable=False),
    Column("traits", sa.JSON, nullable=False),
    Column("cables", sa.JSON, nullable=False),
)

reservations = Table(
    "reservations",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("site_id", sa.Text, nullable=False),
    Column("charger_id", sa.Text, nullable=False),
    Column("driver_id", sa.Text, ForeignKey("drivers.id"), nullable=False, index=True),
    Column("arrival", Moment, nullable=False),
    Column("departure", Moment, nullable=False),
    Column("energy_kwh", sa.Double, nullable=False),
    Column("value", sa.Double),
    Column("price", Cents, nullable=False),
    Column("shadow_price", Cents),
    Column("currency", sa.Text, nullable=False),
    Column("settled_kwh", sa.Double, nullable=False),
    Column("settled_price", Cents, nullable=False),
    Column("booked_from", Moment, nullable=False),
    Column("booked_kwh", sa.Double, nullable=False),
    Column("status", sa.Text, nullable=False),
    Column("at_risk", sa.Text),
    Column("notice", sa.Text),
    Column("created_at", Moment, nullable=False, index=True),
    Column("changed_at", Moment, nullable=False),
    Column("released_at", Moment),
    Column("idempotency_key", sa.Text),
    Column("request_digest", sa.Text),
    Column("cable", sa.Integer),
    Column("booked_kw", sa.Double),
    Column("car_max_a", sa.Double),
    Column("car_phases", sa.Integer),
    Column("taper_share", sa.Double),
    Column("expected_kwh", sa.Double),
    Column("cause", sa.Text),
    Column("outcome", sa.Text),
    Column("lacking_kwh", sa.Double),
    Column("group", sa.Text),
    Column("no_show_fee", Cents),
    Column("tax_percent", sa.Double),
    UniqueConstraint("driver_id", "idempotency_key"),
    Index(None, "site_id", "departure"),
    Index(None, "site_id", "released_at"),
)

dispatches = Table(
    "dispatches",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("driver_id", sa.Text, ForeignKey("drivers.id"), nullable=False),
    Column("created_at", Moment, nullable=False, index=True),
    Column("from_region", sa.Text, nullable=False),
    Column("charge_kwh", sa.Double, nullable=False),
    Column("depot_reason", sa.Text),
    Column("to_region", sa.Text),
    Column("ready_at", Moment),
    Column("ready_kwh", sa.Double),
    Column("value", sa.Double),
    Column("reservation_id", sa.Text, ForeignKey("reservations.id"), index=True),
    Column("ends_at", Moment, nullable=False, index=True),
    Column("status", sa.Text, nullable=False),
    Column("idempotency_key", sa.Text),
    Column("request_digest", sa.Text),
    UniqueConstraint("driver_id", "idempotency_key"),
    Index(None, "driver_id", "ends_at"),
)

requests = Table(
    "requests",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("site_id", sa.Text, nullable=False),
    Column("asked_at", Moment, nullable=False),
    Column("arrival", Moment, nullable=False),
    Column("departure", Moment, nullable=False),
    Column("energy_kwh", sa.Double, nullable=False),
    Column("value", sa.Double, nullable=False),
    Column("chargers", sa.JSON, nullable=False),
    Column("outcome", sa.Text, nullable=False),
    Index(None, "site_id", "id"),
)

pricing_states = Table(
    "pricing_states",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("pricing", sa.Text, primary_key=True),
    Column("state", sa.JSON, nullable=False),
)

allocations = Table(
    "allocations",
    metadata,
    Column("reservation_id", sa.Text, ForeignKey("reservations.id"), primary_key=True),
    Column("slot", sa.Integer, primary_key=True),
    Column("energy_kwh", sa.Double, nullable=False),
)

dual_prices = Table(
    "dual_prices",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("resource", sa.Text, primary_key=True),
    Column("charger_id", sa.Text, primary_key=True),
    Column("slot", sa.Integer, primary_key=True),
    Column("price", sa.Double, nullable=False),
)

_UNLISTED = sa.text("listed IS NULL")
_SIGNED_DUE = sa.text("signed_due IS NOT NULL")
sessions = Table(
    "sessions",
    metadata,
    Column("id", sa.Integer, primary_key=True),
    Column("site_id", sa.Text, nullable=False),
    Column("charger_id", sa.Text, nullable=False),
    Column("cable", sa.Integer),
    Column("ref", sa.Text),
    Column("tag", sa.Text),
    Column("verdict", sa.Text, nullable=False),
    Column("driver_id", sa.Text, ForeignKey("drivers.id")),
    Column("reservation_id", sa.Text, ForeignKey("reservations.id"), index=True),
    Column("start_key", sa.Text, nullable=False),
    Column("started_at", Moment, nullable=False),
    Column("start_stamp", Moment),
    Column("start_received_at", Moment, nullable=False),
    Column("stop_key", sa.Text),
    Column("ended_at", Moment),
    Column("stop_stamp", Moment),
    Column("stop_received_at", Moment),
    Column("stop_reason", sa.Text),
    Column("energy_wh", sa.Double, nullable=False),
    Column("unpromised_wh", sa.Double, nullable=False),
    Column("metered_at", Moment, nullable=False),
    Column("peak_kw", sa.Double, nullable=False),
    Column("full_kw", sa.Double, nullable=False, default=0.0),
    Column("filled", sa.Boolean, nullable=False),
    Column("stated_departure", Moment),
    Column("stated_kwh", sa.Double),
    Column("charge_now", sa.Boolean, nullable=False),
    Column("register", sa.JSON, nullable=False),
    Column("seq_nos", sa.JSON, nullable=False),
    Column("terms", sa.JSON),
    Column("implausible", sa.JSON(none_as_null=True)),
    Column("corrections", sa.JSON(none_as_null=True)),
    Column("car_max_a", sa.Double),
    Column("car_phases", sa.Integer),
    Column("taper_kwh", sa.Double),
    Column("surcharge", sa.Double),
    Column("rate", sa.Text),
    Column("priced_kwh", sa.Double),
    Column("priced_cost", sa.Double),
    Column("idle", sa.JSON(none_as_null=True)),
    Column("listed", sa.Boolean),  # true while its statement lines are up to date
    Column("signed_check", sa.JSON(none_as_null=True)),
    Column("signed_due", sa.Integer),
    Index(None, "site_id", "id", sqlite_where=_UNLISTED, postgresql_where=_UNLISTED),
    UniqueConstraint("charger_id", "start_key"),
    Index(None, "signed_due", sqlite_where=_SIGNED_DUE, postgresql_where=_SIGNED_DUE),
    Index(None, "charger_id", "ref"),
    Index(None, "charger_id", "stop_key"),
    Index(None, "site_id", "started_at", "id"),
    Index(None, "charger_id", "site_id", "started_at", "id"),
    Index(None, "driver_id", "site_id", "started_at", "id"),
    Index(None, "site_id", "ended_at", "started_at", "id"),
    sqlite_autoincrement=True,
)

statement_lines = Table(
    "statement_lines",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("site_id", sa.Text, nullable=False),
    Column("month", sa.Text),  # null until its month is closed
    Column("at", Moment, nullable=False),
    Column("kind", sa.Text, nullable=False),
    Column("driver_id", sa.Text, index=True),
    Column("session_id", sa.Integer, index=True),
    Column("reservation_id", sa.Text, index=True),
    Column("charger_id", sa.Text),
    Column("started_at", Moment),
    Column("energy_wh", sa.BigInteger, nullable=False),
    Column("energy_price", Cents, nullable=False),
    Column("session_fee", Cents, nullable=False),
    Column("idle_fee", Cents, nullable=False),
    Column("amount", Cents, nullable=False),
    Column("currency", sa.Text, nullable=False),
    Column("tax_percent", sa.Double, nullable=False),
    Column("note", sa.Text),
    Column("added_by", sa.Text),
    Column("doubt", sa.Text),
    Column("name", sa.Text),  # its driver's, when the month was closed
    Column("erased_with", sa.BigInteger),  # the first line of the same erased statement
    Index(None, "site_id", "month", "at", "id"),
)

rates = Table(
    "rates",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("since", Moment, primary_key=True),
    Column("by_group", sa.Text, nullable=False),
)

closings = Table(
    "closings",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("month", sa.Text, primary_key=True),
    Column("closed_at", Moment, nullable=False),
    Column("closed_by", sa.Text, nullable=False),
    Column("issuer", sa.Text, nullable=False),
    Column("tax_name", sa.Text, nullable=False),
)

imported_sessions = Table(
    "imported_sessions",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("digest", sa.Text, primary_key=True),
    Column("charger_id", sa.Text),
    Column("driver_id", sa.Text),
    Column("arrival", Moment, nullable=False),
    Column("departure", Moment, nullable=False),
    Column("energy_kwh", sa.Double, nullable=False),
    Column("stated_departure", Moment),
    Column("stated_kwh", sa.Double),
    Column("value", sa.Double),
)

orphan_stops = Table(
    "orphan_stops",
    metadata,
    Column("charger_id", sa.Text, primary_key=True),
    Column("stop_key", sa.Text, primary_key=True),
    Column("site_id", sa.Text, nullable=False),
    Column("ref", sa.Text),
    Column("tag", sa.Text),
    Column("ended_at", Moment, nullable=False),
    Column("stop_stamp", Moment),
    Column("received_at", Moment, nullable=False),
    Column("meter_wh", sa.Double),
    Column("reason", sa.Text),
)

_STRAY = sa.text("session_id IS NULL AND signed IS NULL")
samples = Table(
    "samples",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("charger_id", sa.Text, nullable=False),
    Column("cable", sa.Integer),
    Column("session_id", sa.Integer, index=True),
    Column("at", Moment, nullable=False),
    Column("stamp", Moment),
    Column("received_at", Moment, nullable=False),
    Column("register_wh", sa.Double),
    Column("power_w", sa.Double),
    Column("l1_a", sa.Double),
    Column("l2_a", sa.Double),
    Column("l3_a", sa.Double),
    Column("signed", sa.Text),
    Column("signed_parts", sa.Text),
    Index(None, "charger_id", "received_at", sqlite_where=_STRAY, postgresql_where=_STRAY),
)

stretches = Table(
    "stretches",
    metadata,
    Column("session_id", sa.Integer, primary_key=True),
    Column("number", sa.Integer, primary_key=True),
    Column("start", Moment, nullable=False),
    Column("end", Moment, nullable=False),
    Column("offered_kw", sa.Double),
    Column("reason_code", sa.Text, nullable=False),
    Column("reason", sa.Text, nullable=False),
)

alarms = Table(
    "alarms",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("site_id", sa.Text, nullable=False),
    Column("kind", sa.Text, nullable=False),
    Column("subject", sa.Text, nullable=False),
    Column("message", sa.Text, nullable=False),
    Column("since", Moment, nullable=False),
    Column("ended_at", Moment),
    Column("interrupted", sa.Boolean, nullable=False),
    Index(None, "site_id", "since", "id"),
    Index(None, "site_id", "ended_at"),
)

thinning = Table(
    "thinning",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("ended_at", Moment, nullable=False),
)

quarter_hours = Table(
    "quarter_hours",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("slot", sa.Integer, primary_key=True),
    Column("energy_kwh", sa.Double, nullable=False),
    Column("battery_kwh", sa.Double, nullable=False),
)

peaks = Table(
    "peaks",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("month", Moment, primary_key=True),
    Column("hours", sa.Text, primary_key=True),
    Column("peak_kw", sa.Double, nullable=False),
)

series = Table(
    "series",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("name", sa.Text, primary_key=True),
    Column("slot", sa.Integer, primary_key=True),
    Column("low", sa.Double, nullable=False),
    Column("mid", sa.Double, nullable=False),
    Column("high", sa.Double, nullable=False),
)

price_feeds = Table(
    "price_feeds",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("market", sa.Text, nullable=False),
    Column("terms", sa.Text, nullable=False),
    Column("days", sa.JSON, nullable=False),
    Column("licence", sa.Text),
    Column("tries", sa.Integer, nullable=False),
    Column("not_before", Moment),
    Column("succeeded_at", Moment),
    Column("failed_at", Moment),
    Column("error", sa.Text),
)

observations = Table(
    "observations",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("slot", sa.Integer, primary_key=True),
    Column("hours", sa.Double, nullable=False),
    Column("load_kwh", sa.Double, nullable=False),
    Column("solar_kwh", sa.Double, nullable=False),
)

caps = Table(
    "caps",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("site_id", sa.Text, nullable=False),
    Column("start", Moment, nullable=False),
    Column("end", Moment),
    Column("max_kw", sa.Double, nullable=False),
    Column("set_by", sa.Text, nullable=False),
    Column("set_at", Moment, nullable=False),
    Column("scope", sa.Text, nullable=False, server_default="site"),
    Column("source", sa.Text, nullable=False, server_default="operator"),
    Column("lifted_by", sa.Text),
    Index(None, "site_id", "end"),
)

capped_power = Table(
    "capped_power",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("start", Moment, primary_key=True),
    Column("seconds", sa.Double, nullable=False),
    Column("chargers_kw", sa.Double, nullable=False),
    Column("chargers_max_kw", sa.Double, nullable=False),
    Column("committed_kw", sa.Double, nullable=False),
    Column("surplus_kw", sa.Double, nullable=False),
    Column("battery_kw", sa.Double),
    Column("grid_kw", sa.Double),
    Column("all_cars_heard", sa.Boolean, nullable=False),
)

actions = Table(
    "actions",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("charger_id", sa.Text, nullable=False),
    Column("action", sa.Text, nullable=False),
    Column("asked_by", sa.Text, nullable=False),
    Column("asked_at", Moment, nullable=False),
    Column("arguments", sa.JSON, nullable=False),
    Column("status", sa.Text, nullable=False),
    Index(None, "charger_id", "asked_at"),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("position", Serial, primary_key=True),
    Column("id", sa.Text, nullable=False, unique=True),
    Column("site_id", sa.Text, nullable=False),
    Column("webhook_id", sa.Text, nullable=False),
    Column("type", sa.Text, nullable=False),
    Column("subject", sa.Text, nullable=False),
    Column("body", sa.Text, nullable=False),
    Column("queued_at", Moment, nullable=False),
    Column("due_at", Moment),
    Column("attempts", sa.Integer, nullable=False),
    Index(None, "site_id", "webhook_id", "due_at"),
)

notices = Table(
    "notices",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("site_id", sa.Text, nullable=False),
    Column("driver_id", sa.Text, nullable=False),
    Column("kind", sa.Text, nullable=False),
    Column("session_id", sa.Integer),
    Column("reservation_id", sa.Text),
    Column("mark", sa.Text, nullable=False),
    Column("title", sa.Text, nullable=False),
    Column("text", sa.Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("read_at", Moment),
    Index(None, "driver_id", "created_at"),
    Index(None, "site_id", "created_at"),
)

push_subscriptions = Table(
    "push_subscriptions",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("driver_id", sa.Text, ForeignKey("drivers.id"), nullable=False, index=True),
    Column("digest", sa.Text, nullable=False, index=True),
    Column("endpoint", sa.Text, nullable=False),
    Column("p256dh", sa.Text, nullable=False),
    Column("auth", sa.Text, nullable=False),
    Column("page_origin", sa.Text, nullable=False),
    Column("created_at", Moment, nullable=False),
)

push_queue = Table(
    "push_queue",
    metadata,
    Column("notice_id", sa.Text, primary_key=True),
    Column("subscription_id", sa.Text, primary_key=True),
    Column("site_id", sa.Text, nullable=False),
    Column("due_at", Moment, nullable=False),
    Column("attempts", sa.Integer, nullable=False),
)

push_keys = Table(
    "push_keys",
    metadata,
    Column("name", sa.Text, primary_key=True),
    Column("private_key", sa.Text, nullable=False),
)

battery_bookings = Table(
    "battery_bookings",
    metadata,
    Column("id", sa.Text, primary_key=True),
    Column("site_id", sa.Text, nullable=False),
    Column("driver_id", sa.Text, ForeignKey("drivers.id")),
    Column("start", Moment, nullable=False),
    Column("end", Moment, nullable=False),
    Column("kw", sa.JSON, nullable=False),
    Column("value", sa.Double, nullable=False),
    Column("price", Cents, nullable=False),
    Column("refund", Cents),
    Column("currency", sa.Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("cancelled_at", Moment),
    Column("idempotency_key", sa.Text),
    Column("request_digest", sa.Text),
    UniqueConstraint("driver_id", "idempotency_key"),
    Index(None, "site_id", "end"),
    Index(None, "site_id", "created_at", "id"),
)

battery_prices = Table(
    "battery_prices",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("slot", sa.Integer, primary_key=True),
    Column("capacity_per_kwh", sa.Double, nullable=False),
    Column("charge_per_kwh", sa.Double, nullable=False),
    Column("discharge_per_kwh", sa.Double, nullable=False),
)

daily_prices = Table(
    "daily_prices",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("day", sa.Text, primary_key=True),
    Column("periods", sa.JSON, nullable=False),
    Column("edges", sa.JSON, nullable=False),
    Column("per_kwh", sa.JSON, nullable=False),
    Column("currency", sa.Text, nullable=False),
    Column("target_kw", sa.JSON, nullable=False),
    Column("expected_kw", sa.JSON, nullable=False),
    Column("safe", sa.Boolean, nullable=False),
    Column("risk", sa.Double, nullable=False),
    Column("posted_at", Moment, nullable=False),
    Column("load_kw", sa.JSON(none_as_null=True)),
    Column("outcome", sa.Text),
)

posteriors = Table(
    "posteriors",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("probabilities", sa.JSON, nullable=False),
)

metered_loads = Table(
    "metered_loads",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("slot", sa.Integer, primary_key=True),
    Column("hours", sa.Double, nullable=False),
    Column("energy_kwh", sa.Double, nullable=False),
)
back_office_queue = Table(
    "back_office_queue",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("charger_id", sa.Text, primary_key=True),
    Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
    Column("version", sa.Text, nullable=False),
    Column("frame", sa.Text, nullable=False),
    Column("queued_at", Moment, nullable=False),
    Column("error", sa.Text),
)
back_office_links = Table(
    "back_office_links",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("charger_id", sa.Text, primary_key=True),
    Column("state", sa.Text, nullable=False),
)
back_office_tags = Table(
    "back_office_tags",
    metadata,
    Column("site_id", sa.Text, primary_key=True),
    Column("office", sa.Text, primary_key=True),
    Column("folded", sa.Text, primary_key=True),
    Column("verdict", sa.Text, nullable=False),
    Column("expires_at", Moment),
    Column("said_at", Moment, nullable=False),
)
