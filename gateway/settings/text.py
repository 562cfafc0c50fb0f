"""From a file as some editor saved it to plain text."""

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path

from gateway.settings.problems import Report

MOST_BYTES = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOCUMENTS = (b"PK\x03\x04", b"{\\rtf", b"\xd0\xcf\x11\xe0", b"%PDF")
_SAVE_AS = "save the file as plain text in UTF-8"
# Western words have an accent or two in a row. Three are another alphabet.
_OTHER_ALPHABET = re.compile(rb"[\xa1-\xff]{3}")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe1-\xef][\x80-\xbf]{2}")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
_SPACES = dict.fromkeys(map(ord, "\u00a0\u2002\u2003\u2007\u2009\u202f\u3000"), " ")


def read_bytes(path: Path, report: Report) -> bytes:
    try:
        # Without waiting, in case it is a device or a pipe that nobody writes to.
        with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY), "rb") as file:
            if stat.S_ISCHR(os.fstat(file.fileno()).st_mode):
                raise report.fatal(1, "this is a device, not a file: name the settings file with -c")
            os.set_blocking(file.fileno(), True)
            data = file.read(MOST_BYTES + 1)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        raise report.fatal(1, "there is no such file: name the settings file with -c") from None
    except PermissionError:
        raise report.fatal(1, "this user may not read the file: put sudo before the command") from None
    except OSError as error:
        raise report.fatal(1, f"the file cannot be read ({error.strerror}): check its path") from None
    if len(data) > MOST_BYTES:
        raise report.fatal(1, "the file is larger than 1 MB, so it is not a settings file: check the path")
    return data


def decode(data: bytes, report: Report) -> str:
    if data.startswith(_DOCUMENTS):
        raise report.fatal(1, f"this is a word processor's document: {_SAVE_AS}")
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if wide is None and 3 * data.count(0) > len(data) > data.count(0):
        wide = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    if wide:
        try:
            return data.decode(wide)
        except UnicodeDecodeError:
            raise report.fatal(1, f"the file is damaged, or in an unknown encoding: {_SAVE_AS}") from None
    # Line by line, since a file that two editors have touched may hold both encodings.
    return "\n".join(_decode_line(line, number, report) for number, line in enumerate(data.splitlines(), 1))


def tidy(text: str, report: Report) -> str:
    text = re.sub("\r+\n|[\r\u2028\u2029\x0b\x0c\x85]", "\n", text.rstrip("\x1a\0")).translate(_INVISIBLE | _SPACES)
    if control := re.search("[\0-\x08\x0e-\x1f\x7f]", text):
        raise report.fatal(text.count("\n", 0, control.start()) + 1, f"this is not text, or is damaged: {_SAVE_AS}")
    return unicodedata.normalize("NFC", text)


def _decode_line(line: bytes, number: int, report: Report) -> str:
    setting = line.partition(b"#")[0]
    if _is_utf8(line) or (not setting.isascii() and _is_utf8(setting)):
        return line.decode(errors="replace")
    if _OTHER_ALPHABET.search(setting) or _UTF8_LETTER.search(re.sub(rb"[\x91-\x94]", b"'", setting)):
        report.problem(
            number, f"these letters are in an old code page or in a mix of them: retype them, and {_SAVE_AS}"
        )
    return line.decode("cp1252", errors="replace")


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data
