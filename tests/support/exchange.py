"""A server on loopback that answers as each of the three day-ahead price services does."""

import asyncio
import contextlib
import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

BERLIN = ZoneInfo("Europe/Berlin")
TOKEN = "0f0f0f0f-token-for-the-tests"
DE_LU = "10Y1001A1001A82H"
LICENCE = "CC BY 4.0 (creativecommons.org/licenses/by/4.0) from Bundesnetzagentur | SMARD.de"


def berlin(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


def price_at(at):
    """It is negative at midday, the same all through an hour, and different each day."""
    local = datetime.fromtimestamp(at, BERLIN)
    return 10.0 * abs(local.hour - 13) - 30 + local.day


def stamp(at):
    return f"{datetime.fromtimestamp(at, UTC):%Y-%m-%dT%H:%MZ}"


def period(start, end, points, minutes=15):
    listed = "".join(
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in points
    )
    interval = f"<timeInterval><start>{stamp(start)}</start><end>{stamp(end)}</end></timeInterval>"
    return f"<Period>{interval}<resolution>PT{minutes}M</resolution>{listed}</Period>"


def series(periods, sequence=None, curve="A03", currency="EUR", zone=DE_LU, contract="A01"):
    fields = {
        "in_Domain.mRID": zone,
        "contract_MarketAgreement.type": contract,
        "currency_Unit.name": currency,
        "price_Measure_Unit.name": "MWH",
        "classificationSequence_AttributeInstanceComponent.position": sequence,
        "curveType": curve,
    }
    head = "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items() if text)
    return f"<TimeSeries>{head}{periods}</TimeSeries>"


def document(*inside, root="Publication_MarketDocument"):
    space = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"
    return f'<?xml version="1.0"?><{root} xmlns="{space}">{"".join(inside)}</{root}>'.encode()


def acknowledgement(text):
    reason = f"<Reason><code>999</code><text>{text}</text></Reason>"
    return document(reason, root="Acknowledgement_MarketDocument")


class Exchange:
    """It has prices up to `until`. `instead` is a status, a body and headers; None is silence."""

    def __init__(self, until):
        self.until, self.instead, self.asked_at, self.queries = berlin(until), (), [], []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"http://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()

    def feed(self, source="entsoe", **keys):
        token = {"token_env": "ENTSOE_TOKEN"} if source == "entsoe" else {}
        return {"source": source, "zone": "DE-LU", "url": f"{self.url}/{source}", **token, **keys}

    def waits_min(self):
        return [round((after - before) / 60) for before, after in pairwise(self.asked_at)]

    def _entsoe(self, query):
        if query["securityToken"] != TOKEN:
            return 401, b"<html>Unauthorized</html>"
        wanted = {"documentType": "A44", "contract_MarketAgreement.type": "A01"}
        if not query.items() >= (wanted | {"in_Domain": DE_LU, "out_Domain": DE_LU}).items():
            return 200, acknowledgement("No matching data found")
        day, end = (
            datetime.strptime(f"{query[key]}Z", "%Y%m%d%H%M%z").astimezone(BERLIN)
            for key in ("periodStart", "periodEnd")
        )
        found = []
        while (start := int(day.timestamp())) < min(end.timestamp(), self.until):
            stop = int((day := day + timedelta(days=1)).timestamp())
            hourly = [(4 * n + 1, price_at(at)) for n, at in enumerate(range(start, stop, 3600))]
            found += [series(period(start, stop, [(1, 999)]), 2)]
            found += [series(period(start, stop, hourly), 1)]
        return 200, document(*found) if found else acknowledgement("No matching data found")

    def _energy_charts(self, query):
        start, end = (int(datetime.fromisoformat(query[k]).timestamp()) for k in ("start", "end"))
        times = list(range(start, int(min(end + 1, self.until)), 900))  # its end counts
        if not times or query["bzn"] != "DE-LU":
            return 404, b"no content available"
        body = {"license_info": LICENCE, "unix_seconds": times, "unit": "EUR / MWh"}
        return 200, json.dumps(body | {"price": [price_at(at) for at in times]}).encode()

    def _awattar(self, query):
        start, end = int(query["start"]), int(min(int(query["end"]), self.until * 1000))
        data = [
            {"start_timestamp": ms, "end_timestamp": ms + 3_600_000, "unit": "Eur/MWh"}
            | {"marketprice": price_at(ms / 1000)}
            for ms in range(start, end, 3_600_000)
        ]
        return 200, json.dumps({"object": "list", "data": data}).encode()

    async def _serve(self, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError, EOFError):
            target = urlsplit((await reader.readuntil(b"\r\n\r\n")).decode().split()[1])
            self.asked_at.append(asyncio.get_running_loop().time())
            self.queries.append(query := dict(parse_qsl(target.query)))
            if self.instead is None:
                await reader.read()
                return
            answer = getattr(self, f"_{target.path[1:].replace('-', '_')}")
            status, body, *headers = self.instead or answer(query)
            head = [f"HTTP/1.1 {status} -", f"content-length: {len(body)}", *headers, "", ""]
            writer.write("\r\n".join(head).encode() + body)
            await writer.drain()
