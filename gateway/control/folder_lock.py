"""The lock that keeps a second daemon out of a state folder."""

import fcntl
import os
from pathlib import Path

import structlog

from gateway.control.protocol import user_name
from gateway.errors import StartError

log = structlog.get_logger()


def lock_folder(state_dir: Path) -> int:
    """Returns the open folder. The kernel drops the lock with the process, so none is left after a crash."""
    try:
        state_dir.mkdir(mode=0o750, parents=True, exist_ok=True)
        folder = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise StartError(
            f"The state folder {state_dir} cannot be used ({error.strerror}): "
            f"set state_dir to a folder that the user {user_name(os.geteuid())} may write to."
        ) from None
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(folder)
        raise StartError(
            f"Another weighgate is already running with the state folder {state_dir}: "
            "stop it first, or give this one its own state_dir."
        ) from None
    except OSError as error:
        log.warning("state_dir cannot be locked against a second daemon", cause=error.strerror)
    return folder
