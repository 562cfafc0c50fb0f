"""From the settings file to `Settings`."""

import tomllib
from pathlib import Path

from drivers.registry import driver_type
from gateway.settings.model import Settings
from gateway.settings.scale import ScaleSettings


class SettingsError(Exception):
    def __init__(self, problems: list[str]) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems
        """Each as `FILE:LINE: what is wrong, and the fix`."""


def load(path: Path) -> tuple[Settings, list[str]]:
    """The settings, and warnings in the same form as problems."""
    return parse(path.read_text(), path)


def parse(text: str, path: Path) -> tuple[Settings, list[str]]:
    document = tomllib.loads(text)
    scales = []
    for table in document.get("scale", []):
        common = {key: table.pop(key) for key in list(table) if key in ScaleSettings.model_fields}
        scales.append({**common, "options": driver_type(common["driver"]).options_type(**table)})
    return Settings.model_validate({**document, "scale": scales}), []
