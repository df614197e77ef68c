"""Which format a file has, by its content."""

import codecs
import re
from pathlib import PurePath

from bayes_rmst.io.readers.file_log import FileLog

READABLE = "CSV, TSV, Excel, SAS, Stata, SPSS, R, Parquet or Dataset-JSON"
_SIGNATURES = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "dta": rb"<stata_dta>",
    "sav": rb"\$FL[23]",
    "rds": rb"X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00"
    rb"|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\r?\n",
    "RData": rb"RD[XAB][23]\r?\n[XAB]\r?\n",
    "json": rb'\s*(\{\s*["}]|\[\s*[\[{])',
}
_SAVE_AGAIN = "Open it in Excel, and save it as .xlsx or CSV."
_UNREADABLE = {
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS can open. Write it with the XPORT engine.",
    rb"(?is)\s*(<\?xml.*?>\s*)?(<!--|<!doctype html|<(html|head|meta|body|table|style|div)[\s>])"
    rb"|mime-version:": (
        "a web page (HTML), whatever its name says. SAS's ODS and many web exports write these. "
        f"{_SAVE_AGAIN}"
    ),
    rb"(?i)\s*<(\?xml|workbook[\s>])": f"XML, whatever its name says. {_SAVE_AGAIN}",
    rb"\{\\rtf": f"a Rich Text document. Give the data behind it, as {READABLE}.",
    rb"(?s).{257}ustar[\x00 ]": "a tar archive. Unpack it, and give the data file.",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "packed with 7-Zip, RAR or Zstandard. Unpack it first.",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened, since it can run code. Save it as Parquet.",
    rb"%PDF|\x89HDF|\x89PNG|ARROW1|SQLite format": f"not a kind of table that can be read. Give {READABLE}.",
}


def format_of(content: bytes, name: str, log: FileLog) -> str:
    """The format's name. Whatever has no signature is text."""
    if not content or content.isspace():
        raise log.error("The file is empty. Export it again.")
    start = content[:4096].removeprefix(codecs.BOM_UTF8)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        start = start.decode("utf-16", "ignore").encode()
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, start):
            return kind
    suffix = PurePath(name).suffix.lower()
    if suffix == ".dta" and content[1:2] in (b"\x01", b"\x02"):
        return "dta"  # Stata's files had no signature before release 13
    for signature, what in _UNREADABLE.items():
        if re.match(signature, start):
            raise log.error(f"This is {what}")
    if suffix == ".toml":
        raise log.error(
            f"This is not a kind of table that can be read. Give {READABLE}; a plan goes to --plan."
        )
    return "json" if suffix in (".json", ".ndjson", ".dsjc") else "text"
