"""From a text file's bytes to its text."""

import codecs
import re

from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.models.support.errors import flag

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has a lone accented letter here and there. Other scripts fill whole words with high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def decode(content: bytes, encoding: str | None, log: FileLog) -> str:
    """The text, with every kind of line end as a line feed."""
    declared = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    declared = declared or _unmarked_utf16(content)
    try:
        text = content.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        line = len(content[: error.start + 1].splitlines())
        if declared or _NOT_WESTERN.search(content):
            raise log.error(
                f"Line {line} is not {declared or 'UTF-8'} text (byte 0x{content[error.start]:02x}). Save "
                f"the file as UTF-8, or name its encoding with {flag('encoding')}: cp1252 for Western "
                "Europe, cp1250, cp1251, gbk, cp932, cp949 and so on."
            ) from None
        text = content.decode("cp1252")
        log.warn(
            "assumed_encoding",
            f"It is not UTF-8, so it was read as Windows Western (cp1252), which puts {text[error.start]!r} "
            f"on line {line}. If that is wrong, name the encoding with {flag('encoding')}.",
        )
    if encoding is not None:
        text = text.encode(errors="replace").decode()  # UTF-7 can spell half of a surrogate pair
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(content: bytes) -> str | None:
    """UTF-16 without a mark shows as a zero beside each ASCII character."""
    start = content[:400]
    for name, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return name
    return None
