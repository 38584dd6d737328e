"""The subcommands, listed without importing them."""

from typing import NamedTuple

PURPOSE = "A real-time controller for EV charging sites."


class Command(NamedTuple):
    name: str
    source: str
    """`module:attribute` under `ampyard.cli`: a function, or a group of them."""
    summary: str


SECTIONS = {
    "Run a site": (
        Command("demo", "demo:demo", "Run a simulated garage and its dashboard."),
        Command("init", "init:init", "Write a site file to start from."),
        Command("check", "check:check", "Check a site file, and show what it describes."),
        Command("meter", "meter:meter", "Read a site's meters once, and say what looks wrong."),
        Command("prices", "prices:prices", "Fetch a site's day-ahead prices once, to check them."),
        Command("schema", "init:schema", "Print the site file's JSON Schema, for editors."),
        Command("serve", "serve:serve", "Run the service that chargers connect to."),
        Command("simulate", "simulate:simulate", "Play chargers and cars against the service."),
        Command("password", "credentials:password", "Make and revoke chargers' passwords."),
        Command("token", "credentials:token", "Make, list and revoke tokens for the API."),
        Command("drivers", "drivers:drivers", "Import and export drivers, tags and groups."),
    ),
    "See what it would save": (
        Command("sessions", "sessions:sessions", "Read an export of charging sessions."),
        Command("tariff", "tariff:tariff", "Read a utility's tariff."),
        Command("series", "series:series", "Read a building's load or solar output."),
        Command("replay", "replay:replay", "Run the controller over recorded sessions."),
        Command("study", "study:study", "Answer a question by simulation, with plots."),
    ),
    "Look after the database": (
        Command("backup", "backup:backup", "Write the whole database to a new file."),
        Command("restore", "backup:restore", "Fill an empty database from a backup."),
        Command("move", "backup:move", "Copy the database to another."),
        Command("import", "import_history:import_history", "Store past sessions to learn from."),
    ),
    "Fleets": (Command("depot", "depot.command:depot", "Plan a bus depot's trips and charging."),),
}
COMMANDS = {command.name: command for section in SECTIONS.values() for command in section}


def overview() -> str:
    lines = ["Usage: ampyard [OPTIONS] COMMAND [ARGS]...", "", f"  {PURPOSE}"]
    for title, section in SECTIONS.items():
        lines += ["", f"{title}:", *(f"  {each.name:<11}{each.summary}" for each in section)]
    lines += ["", "Options:", "  --version  Show the version."]
    lines += ["  --help     Show this message, or after a command, its options."]
    return "\n".join(lines)
