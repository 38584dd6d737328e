"""The page that `ampyard replay --report` writes. Its words are in `templates/replay.html`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ampyard.model.sessions import Session
from ampyard.model.slots import HOUR_S, SLOT_H
from ampyard.model.tariff.demand_charges import described
from ampyard.model.wiring import Wiring
from ampyard.studies.page import render
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.comparison import OPTIMUM, Runs
from ampyard.studies.replay.figures import served
from ampyard.studies.replay.period import day_name, period_of
from ampyard.studies.replay.saving import saving_of
from ampyard.studies.reports import replay_charts
from ampyard.studies.reports.columns import Column, columns_of


@dataclass(frozen=True, slots=True, kw_only=True)
class Short:
    """A session that got less than nine tenths of its energy."""

    session: Session
    arrival: datetime
    hours: float
    got_kwh: float
    cause: str


def replay_page(
    runs: Runs,
    *,
    notes: Sequence[str],
    files: Sequence[str],
    doubtful: bool,
    guessed: bool,
    doubts: Sequence[str] = (),
) -> str:
    """Returns a replay's report as HTML.

    `doubtful` says that the sessions were read with warnings, and `guessed` that the site file is a
    guess. `doubts` question the result itself, and stand at the top.
    """
    study, site, zone = runs.study, runs.study.site, runs.study.site.timezone
    billing, limit_kw = Billing(site, study.sessions, study.series), Wiring(site).limit_kw
    columns = columns_of(runs, billing)
    equal, free = columns[0], columns[-1]
    held = free if runs.lead == "uncontrolled" else columns[1]
    period = period_of(study)
    starts = [datetime.fromtimestamp(start, zone) for start, _ in billing.months]
    months = [f"{start:%b %Y}" if start.day == 1 else day_name(start) for start in starts]
    short = _left_short(runs, free, held)
    return render(
        "replay.html",
        study=study,
        site=site,
        policy=runs.lead,
        has_optimum=OPTIMUM in runs.outcomes,
        period=period,
        columns=columns,
        held=held,
        saving=saving_of(equal.figures, held.figures, billing.without_cars),
        months=months,
        prices=(billing.per_kwh.min(), billing.per_kwh.max()),
        described=described,
        demand=site.tariff.charged_at(billing.months[0][0], zone),
        changes=[
            day_name(new.since)
            for new in site.tariff.versions
            if starts[0].date()
            < new.since
            < datetime.fromtimestamp(billing.months[-1][1], zone).date()
        ],
        without_cars=billing.without_cars,
        limit_kw=limit_kw,
        building_kw=billing.other_kwh.max() / SLOT_H,
        hours_over=[(c.import_kw > limit_kw + 1e-3).sum() * SLOT_H for c in (held, free)],
        by_component=replay_charts.bill_by_component(columns, site.currency),
        by_month=len(months) > 1 and replay_charts.bill_by_month(columns, months, site.currency),
        load_curves=replay_charts.load_curves(columns, billing, zone, limit_kw),
        short=short,
        causes=Counter(each.cause for each in short),
        short_drivers=Counter(filter(None, (each.session.driver_id for each in short))),
        stays_of=Counter(filter(None, (session.driver_id for session in study.sessions))),
        notes=[note for note in notes if note not in (period.caution, *doubts)],
        files=files,
        doubtful=doubtful,
        doubts=doubts,
        guessed=guessed,
    )


def _left_short(runs: Runs, free: Column, held: Column) -> list[Short]:
    """Returns the sessions left short: first those that control caused, then by shortfall."""
    study, parked_at = runs.study, runs.outcomes[runs.lead].parked_at
    need_kwh = np.array([session.energy_kwh for session in study.sessions])
    served_free, short = served(free.got_kwh, need_kwh), []
    for index in np.flatnonzero(~served(held.got_kwh, need_kwh)).tolist():
        session = study.sessions[index]
        if session.session_id not in parked_at:
            cause = "not admitted" if study.admission else "no free cable"
        else:
            cause = "held back" if served_free[index] else "stay too short"
        short.append(
            Short(
                session=session,
                arrival=datetime.fromtimestamp(session.arrival, study.site.timezone),
                hours=(session.departure - session.arrival) / HOUR_S,
                got_kwh=float(held.got_kwh[index]),
                cause=cause,
            )
        )
    return sorted(short, key=lambda s: (s.cause != "held back", s.got_kwh - s.session.energy_kwh))
