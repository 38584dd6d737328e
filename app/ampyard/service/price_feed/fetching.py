"""Makes one request for prices, within limits on time and size, and keeps the token secret."""

import asyncio
import logging
import os
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple
from urllib.parse import quote_plus

import httpx

from ampyard.model.bidding_zones import ONE_DAY, market_time
from ampyard.model.errors import InputError
from ampyard.model.options.price_feed import PriceFeed
from ampyard.readers.price_feed.prices import whole_days
from ampyard.service.price_feed.sources import SOURCES, TOKEN_PARAMETER, Source

ANSWER_WITHIN_S = 30.0
MAX_BYTES = 2 * 2**20
MAX_TEXT = 400
THROTTLED_S, LONGEST_THROTTLED_S = 900.0, 6 * 3600.0
"""The least and the most rest after HTTP 429. ENTSO-E's ban lasts about ten minutes."""
HEADERS = {"user-agent": "Ampyard", "accept-encoding": "identity"}
"""A reply is never unpacked, so that its size is what the limit counts."""

# At the level INFO, httpx logs each address with its query.
logging.getLogger("httpx").addFilter(lambda record: TOKEN_PARAMETER not in record.getMessage())


class Fetched(NamedTuple):
    days: dict[date, list[float]]
    """The days that are published, each with its EUR per MWh by quarter hour."""
    licence: str | None


class FetchFailed(Exception):
    """Its message is a sentence that holds neither the token nor the address."""

    def __init__(self, message: str, rest_s: float, is_bad_reply: bool) -> None:
        super().__init__(message)
        self.rest_s, self.is_bad_reply = rest_s, is_bad_reply


def read_token(site_id: str, feed: PriceFeed) -> str | None:
    if not feed.token_env:
        return None
    token = os.environ.get(feed.token_env, "").strip()
    if not token or not (token.isascii() and token.isprintable()):
        cause = "does not hold a token" if token else "is not set"
        raise InputError(f"site {site_id}: price_feed: the variable {feed.token_env} {cause}")
    return token


async def fetch(feed: PriceFeed, token: str | None, days: Sequence[date]) -> Fetched:
    """Asks for a run of market days, and returns one or more of them or raises `FetchFailed`."""
    source = SOURCES[feed.source]
    query = source.query(feed.zone, market_time(days[0]), market_time(days[-1] + ONE_DAY))
    query |= {TOKEN_PARAMETER: token} if token else {}
    rest_s, is_bad_reply = 0.0, False
    try:
        reply, body = await _get(feed.url or source.url(feed.zone), query)
        if reply.status_code == httpx.codes.OK:
            prices = await asyncio.to_thread(source.read, body, feed.zone)
            if found := whole_days(prices.eur_per_mwh, days):
                return Fetched(found, _shown(prices.licence or "", token) or None)
            cause = f"{source.name} has no prices for {feed.zone} from {days[0]} on"
        else:
            cause, rest_s = await asyncio.to_thread(_refusal, source, reply, body)
    except TimeoutError:
        cause = f"{source.name} did not answer within {ANSWER_WITHIN_S:g} s"
    except InputError as error:
        cause, is_bad_reply = f"The reply from {source.name} was not used: {error}", True
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        cause = f"The request to {source.name} failed ({type(error).__name__})"
    raise FetchFailed(f"{_shown(cause, token)}.", rest_s, is_bad_reply)


async def _get(url: str, query: dict[str, str]) -> tuple[httpx.Response, bytes]:
    body = bytearray()
    async with (
        asyncio.timeout(ANSWER_WITHIN_S),
        httpx.AsyncClient(headers=HEADERS, follow_redirects=False, timeout=None) as client,
        client.stream("GET", httpx.URL(url).copy_merge_params(query)) as reply,
    ):
        async for chunk in reply.aiter_raw():
            body += chunk
            if len(body) > MAX_BYTES:
                raise InputError(f"it is longer than {MAX_BYTES // 2**20} MiB")
    return reply, bytes(body)


def _refusal(source: Source, reply: httpx.Response, body: bytes) -> tuple[str, float]:
    """Returns why the service refused, and how long it is to be left alone."""
    cause, asked = f"{source.name} answered HTTP {reply.status_code}", 0.0
    if (header := reply.headers.get("retry-after", "")).isdecimal():
        asked = min(float(header), LONGEST_THROTTLED_S)
    if reply.status_code == httpx.codes.TOO_MANY_REQUESTS:
        return f"{cause}: it has had too many requests", max(asked, THROTTLED_S)
    if reply.status_code == httpx.codes.UNAUTHORIZED and TOKEN_PARAMETER in reply.url.params:
        return f"{cause}: it does not accept the token", asked
    reason = source.read_reason(body)
    return f"{cause}: {reason}" if reason else cause, asked


def _shown(text: str, token: str | None) -> str:
    """Makes text from outside fit for a log or a page. A refusal may quote the request."""
    for secret in (token, quote_plus(token)) if token else ():
        text = text.replace(secret, "[token]")
    printable = "".join(each if each.isprintable() else " " for each in text[:MAX_TEXT])
    return " ".join(printable.split())
