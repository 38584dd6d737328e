"""What an installer meets: the site file's faults, and `ampyard prices`."""

import asyncio
import json

import pytest
import yaml
from typer.testing import CliRunner

from ampyard.cli.demo.stand_in import stand_in
from ampyard.cli.main import app
from ampyard.model.errors import InputError
from ampyard.readers.site.file import read_site
from tests.support.yard import site

FEED = {"source": "awattar", "zone": "AT", "url": "http://127.0.0.1:1/"}


def saved(folder, feed, **keys):
    (path := folder / "site.yaml").write_text(yaml.safe_dump(site(price_feed=feed, **keys)))
    return path


@pytest.mark.parametrize(
    ("feed", "currency", "cause"),
    [
        ({"zone": "NL"}, "EUR", "'NL' is none of these: AT, DE-LU"),
        ({"source": "entsoe"}, "EUR", "entsoe needs token_env"),
        ({"source": "entsoe", "token_env": "0f-0f"}, "EUR", "not hold the token"),
        ({"url": "ftp://127.0.0.1"}, "EUR", "url: must be http"),
        ({}, "CHF", "exchange_rate must say what one is in CHF"),
        ({"exchange_rate": 2}, "EUR", "exchange_rate is for a site not in EUR"),
    ],
)
def test_a_fault_in_the_site_file_is_named(tmp_path, feed, currency, cause):
    with pytest.raises(InputError, match=cause) as raised:
        read_site(saved(tmp_path, FEED | feed, currency=currency))
    assert "0f-0f" not in str(raised.value)


def test_a_rehearsal_has_no_feed(tmp_path):
    copy, notes = stand_in(read_site(saved(tmp_path, FEED)))
    assert copy.price_feed is None and "price_feed." in notes


async def test_the_command_prints_a_days_prices_or_why_it_cannot(exchange, tmp_path):
    feed = exchange.feed(fees=[{"hours": "03:00-04:00", "per_kwh": 0.1}], tax_percent=10)
    path = saved(tmp_path, feed, timezone="Europe/Helsinki")

    def run(*words):
        return asyncio.to_thread(CliRunner().invoke, app, ["prices", str(path), "--day", *words])

    items = json.loads((await run("2029-10-28", "--json")).stdout)["items"]
    twice = [item for item in items if "T03:00" in item["start"]]
    assert [item["start"][-6:] for item in twice] == ["+03:00", "+02:00"]
    assert [item["per_kwh"] for item in twice] == pytest.approx([(0.108 + 0.1) * 1.1] * 2)
    assert "92 quarter hours in DE-LU. Source: ENTSO-E" in (await run("2030-03-31")).stdout
    failed = await run("2030-06-01")
    assert failed.exit_code == 1 and "No matching data found" in failed.stderr
