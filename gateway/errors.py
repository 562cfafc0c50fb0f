"""Failures that a person can mend. They are shown as their message alone, never as a traceback."""


class StartError(Exception):
    """The daemon cannot start. The message names the cause and the fix."""
