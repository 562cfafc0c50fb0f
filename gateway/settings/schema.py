"""A JSON Schema of the settings file, for editors."""

from typing import Any

from drivers.registry import PACKAGES, driver_type
from gateway.settings.model import Settings


def json_schema() -> dict[str, Any]:
    schema = Settings.model_json_schema()
    common = schema["$defs"].pop("ScaleSettings")
    del schema["$defs"]["Options"], common["properties"]["options"]
    common["required"].remove("options")
    kinds = []
    for name in PACKAGES:
        driver = driver_type(name)
        own = {"driver": {"const": name}, **driver.options_type.model_json_schema()["properties"]}
        kinds.append({**common, "title": driver.title, "properties": common["properties"] | own})
    schema["properties"]["scale"]["items"] = {"oneOf": kinds}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "weighgate settings"}
