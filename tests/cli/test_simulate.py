"""What `ampyard simulate --back-office` refuses."""

import socket

import pytest
import yaml

from ampyard.cli.simulated_back_office import addresses_of, listening_at
from ampyard.model.errors import InputError
from ampyard.readers.site.file import read_site
from tests.support.yard import site


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        (None, "the site file names none"),
        ("ws://127.0.0.1:9100/{id}/ocpp", "must be the last part"),
        ("wss://127.0.0.1:9100", "use one like ws://127.0.0.1"),
        ("ws://billing.invalid/ocpp", "has its back office at ws://billing.invalid;"),
    ],
)
def test_only_a_plain_address_on_loopback_is_played(tmp_path, url, cause):
    keys = {"back_office": {"url": url}} if url else {}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site(**keys)))
    with pytest.raises(InputError, match=cause):
        addresses_of([read_site(tmp_path / "site.yaml")])


async def test_a_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        host, port = taken.getsockname()
        with pytest.raises(InputError, match=f"cannot listen at {host}:{port}"):
            async with listening_at([(host, port)]):
                pass
