"""No request to a route of the OpenAPI document ends in a server error.

For a longer search, on both databases, set AMPYARD_FUZZ_EXAMPLES and AMPYARD_FUZZ_SEED.
"""

import asyncio
import json
import os
import sys
from pathlib import Path

import pytest

from tests.support.yard import TOKEN, bearer

EXAMPLES = os.environ.get("AMPYARD_FUZZ_EXAMPLES", "8")
LONG = "AMPYARD_FUZZ_EXAMPLES" in os.environ
PHASES = "coverage,fuzzing" if LONG else "fuzzing"
DATABASES = ["postgresql", "sqlite"] if LONG else ["postgresql"]  # it refuses more values
SEED = os.environ.get("AMPYARD_FUZZ_SEED", "1")
DRIVERS_ROUTES = (
    "^/api/v1/(reservations|quotes|fleet|sessions|drivers/{driver_id}$"
    "|sites/{site}/(sessions|prices|battery/bookings))"
)


async def fuzz(yard, folder, headers, real, *options):
    environment = {
        "PYTHONPATH": str(Path(__file__).parents[3]),
        "SCHEMATHESIS_HOOKS": "tests.api.fuzz.hooks",
        "NO_PROXY": "127.0.0.1",
        "FUZZ_REAL_VALUES": json.dumps(real),
        "FUZZ_NOW": str(yard.clock.now()),
        "FUZZ_SEED": SEED,
    }
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "schemathesis.cli", "run"),
        f"http://127.0.0.1:{yard.port}/openapi.json",
        f"--header=Authorization: {headers['Authorization']}",
        "--checks=not_a_server_error,response_schema_conformance",
        f"--max-examples={EXAMPLES}",
        f"--seed={SEED}",
        f"--phases={PHASES}",
        "--no-shrink",
        "--generation-database=none",
        "--generation-with-security-parameters=false",
        "--suppress-health-check=all",
        "--warnings=off",
        *options,
        cwd=folder,
        env=os.environ | environment,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    output = (await process.communicate())[0].decode(errors="replace")
    assert process.returncode == 0, output


@pytest.mark.parametrize("database_url", DATABASES, indirect=True)
async def test_no_request_ends_in_a_server_error(furnished, tmp_path):
    yard, driver, real = furnished
    document = await yard.get(f"http://127.0.0.1:{yard.port}/openapi.json")
    await fuzz(yard, tmp_path, driver, real, f"--include-path-regex={DRIVERS_ROUTES}")
    await fuzz(yard, tmp_path, bearer(TOKEN), real)
    answers = [line.split(" ", 1) for line in (tmp_path / "answers.txt").read_text().splitlines()]
    routes = {
        f"{verb.upper()} {path}" for path, verbs in document["paths"].items() for verb in verbs
    }
    assert {route for _, route in answers} == routes
    never_served = routes - {route for status, route in answers if status.startswith("2")}
    assert len(never_served) < len(routes) / 4, "the requests do not get past validation"
