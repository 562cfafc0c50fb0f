"""Files of the audit trail, written and read without its journal."""

import json

from gateway.records.audit import lines


def line(command="Tare", **more):
    return lines.mark(command, "", **more)


def chained(*given, previous=""):
    """The bytes of each line. A text stands for a line with that command."""
    encoded = []
    for each in given:
        data, previous = lines.encode(line(each) if isinstance(each, str) else each, previous)
        encoded.append(data)
    return encoded


def write_lines(path, *given):
    path.write_bytes(b"".join(encoded := chained(*given)))
    return encoded


def read_lines(path):
    return [json.loads(data) for data in path.read_bytes().splitlines()] if path.exists() else []


def commands_in(path):
    return [each["command"] for each in read_lines(path)]
