"""The demo's terminal view. Power is the simulator's own measurement; the rest is from the API."""

import asyncio
from collections import deque
from contextlib import ExitStack
from datetime import datetime
from typing import Any
from urllib.parse import quote

import httpx
from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ampyard.cli.demo.drivers import Booking, Drivers
from ampyard_sim import Lot

REFRESH_S = 0.5
LINE_EVERY_S = 2.0
TRACE_STEP_S = 600
BARS = " ▁▂▃▄▅▆▇█"

Json = dict[str, Any]


async def show(api: httpx.AsyncClient, lot: Lot, drivers: Drivers, site_id: str) -> None:
    """Shows the site until it is cancelled, and then prints the latest bill and saving."""
    console, path = Console(), f"/sites/{quote(site_id)}"
    trace: deque[float] = deque(maxlen=72)
    traced_at = 0.0
    month: Json = {}

    def close() -> None:
        if month:
            print(f"{_bill(month)}.")

    with ExitStack() as stack:
        stack.callback(close)
        live = stack.enter_context(
            Live(console=console, auto_refresh=False, transient=not console.is_terminal)
        )
        while True:
            site = (await api.get(path)).json()
            chargers = (await api.get(f"{path}/chargers")).json()["items"]
            month = (await api.get(f"{path}/bill")).json()
            cars = [
                (c["id"], cable) for c in chargers for cable in c["cables"] if cable["session_id"]
            ]
            if lot.clock.now() >= traced_at + TRACE_STEP_S:
                traced_at = lot.clock.now()
                trace.append(lot.power_kw())
            headline = (
                f"{datetime.fromisoformat(site['now']):%a %H:%M}  "
                f"{lot.power_kw():5.1f} of {site['limit_kw']:.0f} kW  "
                f"peak {site['peak_kw']:.1f} kW  "
                f"cars {len(cars)}  reservations {drivers.admitted}  "
                f"overloads {len(lot.meter.overloads)}"
            )
            if not console.is_terminal:
                print(headline, flush=True)
                await asyncio.sleep(LINE_EVERY_S)
                continue
            bars = (BARS[min(8, max(0, round(8 * kw / site["limit_kw"])))] for kw in trace)
            view = Group(
                Text("\n" + headline, "bold"),
                ProgressBar(site["limit_kw"], lot.power_kw(), width=72, complete_style="green"),
                Text("\n" + "".join(bars), "green"),
                Text(_bill(month)),
                _cars(cars),
                _bookings(drivers.bookings[-4:], lot),
                Text("* has a reservation. Ctrl-C stops the demo.", "dim"),
            )
            live.update(view, refresh=True)
            await asyncio.sleep(REFRESH_S)


def _bill(month: Json) -> str:
    saving, money = month["saving_over_equal_shares"], month["currency"]
    return (
        f"Bill {month['bill']['total']:,.0f} {money}: "
        f"{abs(saving):,.2f} {'above' if saving < 0 else 'below'} equal shares; "
        f"{month['uncontrolled']['total']:,.0f} uncontrolled, ignoring limits"
    )


def _cars(cars: list[tuple[str, Json]]) -> Table:
    """Two cars a row, so that a full garage fits a small terminal."""
    cells = [
        (
            f"{charger}/{cable['cable']}{'*' if cable['reservation_id'] else ''}",
            f"{cable['setpoint_a']:4.1f}",
            f"{cable['energy_kwh']:4.1f}",
            cable["reason_code"],
        )
        for charger, cable in cars
    ]
    table = Table(*("Cable", "Amps", " kWh", "Reason".ljust(16)) * 2, box=None, pad_edge=False)
    half = (len(cells) + 1) // 2
    for index, left in enumerate(cells[:half]):
        table.add_row(*left, *(cells[half + index] if half + index < len(cells) else ()))
    return table


def _bookings(bookings: list[Booking], lot: Lot) -> Table:
    table = Table("Reservation", "Stay", "kWh", "Answer", box=None, pad_edge=False)
    for booking in bookings:
        visit, answer = booking.visit, booking.answer
        times = (
            datetime.fromtimestamp(at, lot.site.timezone) for at in (visit.arrival, visit.departure)
        )
        table.add_row(
            booking.driver,
            "-".join(f"{when:%H:%M}" for when in times),
            f"{visit.energy_kwh:.1f}",
            f"{answer['charger_id']} for {answer['price']:.2f} {answer['currency']}"
            if "charger_id" in answer
            else f"refused: {answer.get('reason')}",
        )
    return table
