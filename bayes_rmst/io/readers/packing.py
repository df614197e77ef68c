"""Files that come packed: gzip, zlib, bzip2, xz and zip."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import IO

from bayes_rmst.io.readers.file_limits import check_unpacked_size
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.models.support import limits
from bayes_rmst.models.support.errors import InputError, quoted

# What Python's archives raise for damage, for a password, and for a method that they lack.
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)
_PART = 1 << 22
_BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")
_BESIDE_THE_DATA = re.compile(r"readme|licen[sc]e|define\.|.*\.(md|pdf|docx?|html?|xml|xsl)$", re.IGNORECASE)


def unpack(content: bytes, name: str, log: FileLog) -> tuple[bytes, str]:
    """The innermost file and its name. A workbook is a zip file too, and stays as it is."""
    stored = len(content)
    for _ in range(limits.MAX_PACKING_DEPTH + 1):
        packing = _packing(content)
        try:
            if packing is None or (packing == "zip" and _is_document(content)):
                return content, name
            content, name = _unpack_once(content, name, packing, stored, log)
        except DAMAGE as error:
            if isinstance(error, InputError):
                raise
            raise log.error(f"This {packing} file is damaged ({error}). Copy or export it again.") from None
    raise log.error(f"It is packed more than {limits.MAX_PACKING_DEPTH} times over, the limit. Unpack it.")


def most_unpacked(stored: int) -> int:
    """The most bytes that a file of this size may unpack to."""
    return min(
        limits.MAX_FILE_BYTES, max(limits.MAX_SLOWLY_UNPACKED_BYTES, limits.MAX_PACKING_RATIO * stored)
    )


def _packing(content: bytes) -> str | None:
    if content.startswith(b"\x1f\x8b"):
        return "gzip"
    if content.startswith(b"\xfd7zXZ\x00"):
        return "xz"
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if content.startswith((b"x\x01", b"x\x9c", b"x\xda")) or _is_zlib(content):
        return "zlib"  # Dataset-JSON's compressed form
    return "bzip2" if _BZIP2.match(content) else None


def _is_zlib(content: bytes) -> bool:
    """One of zlib's marks could also begin a header, as in x^2."""
    try:
        return content.startswith(b"x^") and zlib.decompressobj().decompress(content[:4096], 2) == b'{"'
    except zlib.error:
        return False


def _is_document(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return bool({"[Content_Types].xml", "xl/workbook.xml", "content.xml"} & set(archive.namelist()))


def _unpack_once(content: bytes, name: str, packing: str, stored: int, log: FileLog) -> tuple[bytes, str]:
    slowly = min(limits.MAX_FILE_BYTES, limits.MAX_SLOWLY_UNPACKED_BYTES)
    most = slowly if packing in ("xz", "bzip2") else most_unpacked(stored)
    if packing == "zip":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            member = _only_member(archive, log)
            is_fast = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            check_unpacked_size(member.file_size, log, most if is_fast else slowly)
            return b"".join(_parts(partial(archive.open, member))), member.filename
    openers: dict[str, Callable] = {"gzip": gzip.open, "xz": lzma.open, "bzip2": bz2.open}

    def parts() -> Iterator[bytes]:
        return (
            _inflated(content) if packing == "zlib" else _parts(lambda: openers[packing](io.BytesIO(content)))
        )

    # The size is known only at the end. A large file is first measured, so refusing it costs no memory.
    held, size = [], 0
    for part in parts():
        size += len(part)
        check_unpacked_size(size, log, most)
        if size <= slowly:
            held.append(part)
    return b"".join(held if size <= slowly else parts()), re.sub(r"(?i)\.(gz|xz|bz2)$", "", name)


def _parts(opener: Callable[[], IO[bytes]]) -> Iterator[bytes]:
    with opener() as stream:
        while part := stream.read(_PART):
            yield part


def _inflated(content: bytes) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for start in range(0, len(content), 4096):  # which unpack to at most 4 MiB
        yield inflater.decompress(content[start : start + 4096])
        if inflater.eof:
            return
    raise EOFError("it is cut short")


def _only_member(archive: zipfile.ZipFile, log: FileLog) -> zipfile.ZipInfo:
    files = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    data = [member for member in files if not _BESIDE_THE_DATA.match(PurePosixPath(member.filename).name)]
    if not files:
        raise log.error("This zip file is empty. Export it again.")
    if len(data or files) > 1:
        names = quoted(member.filename for member in data or files)
        raise log.error(
            f"This zip file holds several files ({names}). Unpack it, and give the one to analyse."
        )
    member = (data or files)[0]
    if member.flag_bits & 1:
        raise log.error("This zip file has a password. Unpack it first.")
    if len(files) > 1:
        log.note("member_chosen", f"Read {member.filename!r}, the only data file in it.")
    return member
