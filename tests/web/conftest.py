"""Real Chromium against the real service and simulator."""

import asyncio
import contextlib
import shutil
import threading
import time
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.yard import Yard

PROGRAMS = ["chromium-headless-shell", "chromium", "chromium-browser"]
"""The first draws pages as the others do, but builds no window around each."""
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_S = 60


class Stage:
    """A yard in real time on a thread of its own, because Playwright keeps this one's loop."""

    def __init__(self, folder, *sites, **options):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

        async def start():
            return await Yard(folder, *sites, **options).__aenter__()

        self.yard = self.do(start())
        self.url = f"http://127.0.0.1:{self.yard.port}"

    def do(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(PATIENCE_S)

    def call(self, method, path, body=None):
        """The API, as the operator."""
        reply = self.do(self.yard.api.request(method, path, json=body)).raise_for_status()
        return reply.json() if reply.content else None

    def link(self, role, name):
        return self.call("POST", "/invitations", {"role": role, "name": name})["url"]

    def price_today(self, per_kwh):
        day = {"start": "2030-05-01T00:00:00+02:00", "step_minutes": 1440, "values": [per_kwh]}
        self.call("PUT", "/sites/yard/series/price", day)

    def until(self, path, condition):
        """Reads a route until its answer meets the condition, and returns that answer."""
        deadline = time.monotonic() + PATIENCE_S
        while not condition(answer := self.call("GET", path)):
            assert time.monotonic() < deadline, answer
            time.sleep(0.1)
        return answer

    def close(self):
        self.do(self.yard.__aexit__())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


@pytest.fixture(scope="module")
def open_stage(tmp_path_factory):
    with contextlib.ExitStack() as stack:

        def open_stage(*sites, **options):
            stage = Stage(tmp_path_factory.mktemp("yard"), *sites, **options)
            return stack.enter_context(contextlib.closing(stage))

        yield open_stage


@pytest.fixture(scope="module")
def browser():
    """No wider than a module: while it lives, no asynchronous test can run on this thread."""
    if not (program := next(filter(None, map(shutil.which, PROGRAMS)), None)):
        pytest.skip("chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def open_page(browser):
    """A test fails if its page threw, logged an error, or asked another host for anything."""
    faults, contexts = [], []

    def logged(message):
        # The browser itself notes each refusal and each lost link, which tests bring about.
        expected = ("Failed to load resource", "WebSocket connection to")
        missing = "/assets/" in message.location["url"] and "404" in message.text
        if message.type == "error" and (missing or not message.text.startswith(expected)):
            faults.append(message.text)

    def open_page(url, **options):
        def requested(request):
            if urlsplit(request.url).netloc not in ("", urlsplit(url).netloc):
                faults.append(f"a request to {request.url}")

        # Far from any test's site, so that a time in the browser's own zone shows as wrong.
        contexts.append(browser.new_context(**{"timezone_id": "Pacific/Auckland"} | options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_S * 1000)
        page.on("pageerror", lambda error: faults.append(error.stack or error.message))
        page.on("console", logged)
        page.on("request", requested)
        page.on("websocket", requested)
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
