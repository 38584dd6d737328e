import pytest

from tests.support.exchange import TOKEN, Exchange


@pytest.fixture
async def exchange(monkeypatch):
    """It has the prices of 1 May 2030, the day on which a yard starts, and none after it."""
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    async with Exchange(until="2030-05-02") as exchange:
        yield exchange
