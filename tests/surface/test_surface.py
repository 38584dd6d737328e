"""A program that was written against a release keeps working."""

from pathlib import Path

from tests.surface.listing import offered


async def test_all_that_was_released_is_still_offered(open_yard):
    released = Path(__file__).with_name("released.txt").read_text().splitlines()
    assert sorted(set(released) - await offered(await open_yard())) == []
