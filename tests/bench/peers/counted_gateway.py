"""The gateway. SIGUSR1 logs how much memory Python, SQLite and the C library have handed out, garbage included."""

import _sqlite3
import ctypes
import json
import signal
import sys

from gateway.cli.main import main


class MallocInfo(ctypes.Structure):
    """glibc's `mallinfo2`."""

    _names = ("arena", "ordblks", "smblks", "hblks", "hblkhd", "usmblks", "fsmblks", "uordblks", "fordblks", "keepcost")
    _fields_ = tuple((name, ctypes.c_size_t) for name in _names)


malloc_info = ctypes.CDLL(None).mallinfo2
malloc_info.restype = MallocInfo
sqlite_bytes = ctypes.CDLL(getattr(_sqlite3, "__file__", None)).sqlite3_memory_used
sqlite_bytes.restype = ctypes.c_int64


def report(*_):
    heap = malloc_info()
    counts = {
        "Python's blocks": sys.getallocatedblocks(),
        "SQLite's kB": sqlite_bytes() // 1000,
        "other kB in use on the C heap": (heap.uordblks + heap.hblkhd - sqlite_bytes()) // 1000,
        "free kB on the C heap": heap.fordblks // 1000,
    }
    print(json.dumps({"event": "memory", "level": "info", "counts": counts}), file=sys.stderr, flush=True)


signal.signal(signal.SIGUSR1, report)
main()
