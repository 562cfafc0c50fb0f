"""Keeps `Objects/Scales` in step with the plant."""

from collections.abc import Collection

from drivers import clock
from drivers.reading import Reading
from gateway import __version__
from gateway.opcua.plain.building import add_tag
from gateway.opcua.plain.scale import ScaleNodes
from gateway.opcua.plain.tags import GATEWAY_TAGS
from gateway.opcua.stack.space import Ids, Space, tag_id
from gateway.plant.observer import Observer
from gateway.plant.scale import Scale
from gateway.records.storage import Storage
from gateway.settings.scale import GATEWAY


class PlainView(Observer):
    """Makes, updates and removes each scale's plain tags."""

    def __init__(self, space: Space, storage: Storage) -> None:
        self.scales: dict[str, ScaleNodes] = {}
        # The folder's id has a dot, so that no scale's name can be the same.
        self._folder = space.objects.add_object(
            "Scales", type_id=Ids.FolderType, reference=Ids.Organizes, node_id=tag_id(f"{GATEWAY}.Scales")
        )
        gateway = space.objects.add_object(GATEWAY, "The gateway.", reference=Ids.Organizes, node_id=tag_id(GATEWAY))
        version, heartbeat, storage_state = (add_tag(gateway, tag, tag.unit) for tag in GATEWAY_TAGS)
        version.set(__version__)
        started = int(clock.now())
        heartbeat.compute = lambda: (int(clock.now()) - started) % 2**32
        storage_state.set(storage.state.value)
        storage.listeners.append(lambda: storage_state.set(storage.state.value))

    def scale_added(self, scale: Scale) -> None:
        self.scales[scale.name] = ScaleNodes(scale, self._folder)

    def scale_changed(self, scale: Scale) -> None:
        self.scales[scale.name].rebuild()

    def scale_removed(self, scale: Scale) -> None:
        self.scales.pop(scale.name).node.remove()

    def reading_changed(self, scale: Scale, previous: Reading) -> None:
        self.scales[scale.name].update_reading()

    def load_changed(self, scale: Scale, reading: Reading, previous: Reading) -> None:
        self.scales[scale.name].update_load(reading)

    def items_changed(self, scale: Scale, names: Collection[str]) -> None:
        self.scales[scale.name].update_items(names)

    def commands_changed(self, scale: Scale) -> None:
        self.scales[scale.name].update_commands()
