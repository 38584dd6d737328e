"""Lists what this code offers to other programs, one fact a line.

At a release, add its lines to released.txt: python -m tests.surface.listing
"""

import asyncio
import dataclasses
import inspect
import json
import re
import tempfile
from importlib import import_module
from pathlib import Path

import typer

import ampyard
import ampyard_sim
from ampyard.cli.main import app
from ampyard.readers.site.schema import site_schema
from tests.support.yard import Yard

MANUAL = Path(__file__).parents[2] / "docs" / "python.md"
NAMED_IN_PROSE = {
    "ampyard.control.flattening.elf": ["elf_step", "run_elf"],
    "ampyard.control.flattening.online": ["orchard", "run_online"],
    "ampyard.control.peak.online": ["Robustified", "eps", "rhc"],
    "ampyard.control.peak.ratio": ["slot_bounds"],
}


def commands(command=None, path="ampyard"):
    command = command or typer.main.get_command(app)
    yield f"command {path}"
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            yield f"command {path} {flag}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def site_keys():
    schema = site_schema()
    for name, section in {"Site": schema, **schema["$defs"]}.items():
        yield from (f"key {name}.{key}" for key in section.get("properties", ()))


def python_names():
    imported = re.findall(r"^from (ampyard\S*) import (.+)$", MANUAL.read_text(), re.MULTILINE)
    listed = [(module, names.split(", ")) for module, names in imported]
    exported = [(package.__name__, package.__all__) for package in (ampyard, ampyard_sim)]
    for module, names in [*listed, *exported, *NAMED_IN_PROSE.items()]:
        for name in names:
            yield from _python_name(f"{module}.{name}", getattr(import_module(module), name))


def _python_name(path, value):
    yield f"python {path}"
    if inspect.isfunction(value):
        for index, each in enumerate(inspect.signature(value).parameters.values()):
            place = "" if each.kind == each.KEYWORD_ONLY else f" at {index}"
            optional = "" if each.default is each.empty else ", optional"
            yield f"python {path}({each.name}{place}{optional})"
    elif inspect.isclass(value):
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        yield from (f"python {path}.{field.name}" for field in fields)
        for name, member in vars(value).items():
            if (name == "__init__" and not fields) or not name.startswith("_"):
                yield from _python_name(f"{path}.{name}", member if callable(member) else None)


def routes(description):
    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            yield (route := f"route {method.upper()} {path}")
            yield f"{route} is called {operation['operationId']}"
            yield from (f"{route} {each['name']}" for each in operation.get("parameters", ()))
    for name, schema in description["components"]["schemas"].items():
        is_answer = schema.get("additionalProperties") is not False
        for key, field in schema.get("properties", {}).items():
            yield f"field {name}.{key}"
            if (
                is_answer
                and key in schema.get("required", ())
                and '"null"' not in json.dumps(field)
            ):
                yield f"field {name}.{key} is never null"
        yield from (f"field {name} may be {value}" for value in schema.get("enum", ()))


async def offered(yard):
    description = (await yard.api.get(f"http://127.0.0.1:{yard.port}/openapi.json")).json()
    metrics = re.findall(r"^# TYPE (ampyard_\S+)", await yard.metrics(), re.MULTILINE)
    flaws = (f"flaw {name}" for name in ampyard_sim.FLAWS)
    lines = {*commands(), *site_keys(), *python_names(), *routes(description), *flaws}
    return lines | {f"metric {name}" for name in metrics}


async def main():
    with tempfile.TemporaryDirectory() as folder:
        async with Yard(Path(folder)) as yard:
            print(*sorted(await offered(yard)), sep="\n")


if __name__ == "__main__":
    asyncio.run(main())
