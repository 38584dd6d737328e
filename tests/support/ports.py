"""Ports for servers that start later, or stop and start again.

The kernel hands out ports from 32768 up, so one of those can go to another test's socket while
its server is down. These lie below, and each pytest worker has a band of its own.
"""

import contextlib
import itertools
import os
import socket

FIRST, BAND, BANDS = 12_000, 1_000, 20

_booking_lock = itertools.count(os.getpid())  # two runs on one machine start at different places


def free_port():
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    for turn in itertools.islice(_booking_lock, BAND):
        port = FIRST + worker % BANDS * BAND + turn % BAND
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("every port of this worker's band is in use")
