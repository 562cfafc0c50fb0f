"""The parts of a dotted name, such as Setpoints.1.Level."""


def folder_of(path: str) -> str:
    """Setpoints.1, and nothing for a name without a dot."""
    folder, _, _ = path.rpartition(".")
    return folder


def last_part(path: str) -> str:
    _, _, last = path.rpartition(".")
    return last
