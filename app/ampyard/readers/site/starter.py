"""The text of a starting site file."""

import json
import re
from collections.abc import Mapping
from textwrap import wrap

from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Site

GUESS = "GUESS"
SCHEMA_NAME = "site.schema.json"
EXAMPLE_TARIFF = """\
tariff:
  energy:  # the first rule that matches applies
    - {days: mon-fri, hours: "16:00-21:00", per_kwh: 0.30}
    - {per_kwh: 0.20}
  demand:  # on the month's highest quarter-hour mean
    - {per_kw: 10}"""


def starter(site: Site, tariff: str, guesses: Mapping[str, str]) -> str:
    """Returns the text of a first site file.

    `guesses` says, by key, what each value that the user did not give rests on.
    """

    def mark(key: str, before: str = "  ") -> str:
        if key not in guesses:
            return ""
        return before + "\n  # ".join(wrap(f"# {GUESS}: {guesses[key]}", width=96))

    above, root = "\n  ", site.circuits[0]
    chargers = "\n".join(f"  - {_charger(charger)}" for charger in site.chargers)
    cabinets = mark("cabinets", above) + "".join(
        f"{above}- {{id: {c.id}, parent: {c.parent}, max_kw: {c.max_kw:g}, self_limiting: true}}"
        for c in site.circuits[1:]
    )
    example = mark("tariff", "\n")
    return f"""\
# yaml-language-server: $schema={SCHEMA_NAME}
# A starting point, good for replays. Before it controls real chargers, check every marked guess:
# limits and wiring with the electrician. `ampyard check` lists the marks that remain.
id: {_text(site.id)}{mark("id")}
timezone: {site.timezone.key}{mark("timezone")}
currency: {_text(site.currency)}{mark("currency")}
voltage_v: {site.voltage_v:g}{mark("voltage_v")}

# A tree of limits. The circuit with no parent is the grid connection. Add each panel or feeder
# below it, as in {{id: garage, parent: {root.id}, max_a: 63}}. max_a is for each phase, and
# only max_a protects a fuse from an uneven load.
circuits:{mark("circuits", above)}
  - {{id: {root.id}, max_kw: {root.max_kw:.10g}}}{cabinets}

# `id` is the name that the charger gives over OCPP, and that a replay finds in the sessions.
# `phases` is the grid phase on each of its terminals. max_kw makes it a DC charger.
chargers:{mark("chargers", above)}
{chargers}
{example}
{tariff}

# These are the defaults: each charger needs a password, and each driver a known tag.
access: {{chargers: password, drivers: known}}
"""


def _charger(charger: Charger) -> str:
    rating = f"max_a: {charger.max_a:g}, phases: [{', '.join(charger.phases)}]"
    rating = f"max_kw: {charger.max_kw:g}" if charger.dc else rating
    rating += ", efficiency: 1" * (charger.efficiency == 1)
    cables = f", cables: {charger.cables}" if charger.cables > 1 else ""
    return f"{{id: {_text(charger.id)}, circuit: {charger.circuit}, {rating}{cables}}}"


def _text(name: str) -> str:
    """Returns text for YAML, quoted unless every reader takes it for a word."""
    is_word = re.fullmatch(r"(?!(null|true|false|yes|no|on|off)$)[a-z][\w-]*", name, re.IGNORECASE)
    return name if is_word else json.dumps(name, ensure_ascii=False)
