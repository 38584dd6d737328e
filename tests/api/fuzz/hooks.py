"""Loaded by Schemathesis. Left alone, nearly all of its requests would end in 404 or 422.

So most get real ids and times, and some of those then get one value that is hard to store.
"""

import copy
import json
import os
import random
from pathlib import Path

import schemathesis

from ampyard.model.slots import HOUR_S, SLOT_S, iso
from tests.api.fuzz.hard_values import as_json, in_place_of, places

REAL = json.loads(os.environ["FUZZ_REAL_VALUES"])
HOURS_AHEAD = {"arrival": 0, "start": 0, "departure": 6, "end": 6, "expires_at": 6}
chance = random.Random(int(os.environ["FUZZ_SEED"]))


def make_real(holder, key):
    if key in REAL:
        holder[key] = chance.choice(REAL[key])
    elif key in HOURS_AHEAD:
        hours = HOURS_AHEAD[key] + chance.randrange(4)
        holder[key] = iso(float(os.environ["FUZZ_NOW"]) // SLOT_S * SLOT_S + hours * HOUR_S)


@schemathesis.hook
def before_call(context, case, **_):
    if chance.random() < 0.05:
        return
    if isinstance(case.body, dict | list):
        case.body = copy.deepcopy(case.body)
    found = [*places(case.path_parameters), *places(case.query), *places(case.body)]
    for holder, key in found:
        make_real(holder, key)
    if found and chance.random() < 0.3:
        holder, key = chance.choice(found + 2 * list(places(case.body)))
        holder[key] = chance.choice(in_place_of(holder[key]))


@schemathesis.serializer("application/json")
def write_body(context, value):
    return value if isinstance(value, bytes) else as_json(value)


@schemathesis.hook
def after_call(context, case, response):
    with Path("answers.txt").open("a") as answers:
        print(response.status_code, case.operation.label, file=answers)
