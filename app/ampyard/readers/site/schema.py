"""The site file's JSON Schema, for editors."""

from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from ampyard.control.own_policy import NAME_PATTERN
from ampyard.control.policies import POLICIES
from ampyard.market.pricings import PRICINGS
from ampyard.model.meter import Broker, Device
from ampyard.model.options.billing import Charges
from ampyard.model.site import Site


class _ForYaml(GenerateJsonSchema):
    """An editor takes `id: 7` and `ocpp: 1.6` for numbers, where our reader takes them as typed."""

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        return {**super().str_schema(schema), "type": ["string", "number"]}

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def site_schema() -> dict[str, Any]:
    """Faults between entries, such as a cycle of circuits, are beyond a schema."""
    schema = TypeAdapter(Site).json_schema(schema_generator=_ForYaml)
    keys = {name: section["properties"] for name, section in schema["$defs"].items()}
    keys["Control"]["policy"] |= {
        "if": {"type": "string", "pattern": NAME_PATTERN},
        "else": {"enum": list(POLICIES)},
        "examples": list(POLICIES),
    }
    keys["Admission"]["pricing"]["enum"] = list(PRICINGS)
    # Pydantic drops an inherited field's description.
    for name in ("EnergyRule", "EnergyTier", "DemandRule", "Fee"):
        keys[name].update(keys["Rule"])
    for base, name in (
        *((Broker, name) for name in ("Mqtt", "BatteryMqtt", "MqttContact")),
        *((Device, name) for name in ("Modbus", "BatteryModbus", "ModbusContact")),
        *((Charges, name) for name in ("Billing", "BillingGroup")),
    ):
        inherited = TypeAdapter(base).json_schema(schema_generator=_ForYaml)["properties"]
        keys[name].update(
            {k: v for k, v in inherited.items() if "description" not in keys[name][k]}
        )
    version = keys["Charger"]["ocpp"]["anyOf"][0]
    version["enum"].append(1.6)
    del version["type"]
    return {"$schema": _ForYaml.schema_dialect, **schema, "title": "Ampyard site file"}
