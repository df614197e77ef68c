"""SAS, Stata and SPSS, by ReadStat. Not by pandas, which turns a transport file's zeros into 5.4e-79."""

import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_rmst.io.readers.datasets import DAY, Dataset, TimeScale
from bayes_rmst.io.readers.file_limits import check_shape
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.models.support.errors import InputError, flag

_XPORT_RECORD = 80
# The display formats that make a number a time, without their widths. The first that matches holds.
_SAS = {
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(WORD|WEEK)DAT[EX]|MONYY|YYMON|JULIAN|MINGUO|NENGO"
    r"|(E|B|IS)8601DA|NLDATE[LMSW]?|[A-Z]{3}DF(DD|DE|MY|WDX|WKX)": TimeScale("date", DAY, "1960-01-01"),
    r"DATETIME|(DATE|MDY)AMPM|(E|B|IS)8601(DT|DN|DX|DZ|LX)|DT(DATE|MONYY|WKDATX)|NLDATM(AP|DT|[LMSWZ])?"
    r"|[A-Z]{3}DFDT": TimeScale("moment", 1, "1960-01-01"),
    r"TIME|HHMM|TOD|TIMEAMPM|(E|B|IS)8601TM": TimeScale("duration", 1),
}
_TIME_FORMATS = {
    "xport": _SAS,
    "sas7bdat": _SAS,
    "dta": {
        r"%-?T?D.*": TimeScale("date", DAY, "1960-01-01"),
        r"%-?TC.*": TimeScale("moment", 0.001, "1960-01-01"),
    },
    "sav": {
        r"[AEJS]?DATE|MOYR|QYR|WKYR": TimeScale("date", 1, "1582-10-14"),
        r"DATETIME|YMDHMS": TimeScale("moment", 1, "1582-10-14"),
        r"[DM]?TIME": TimeScale("duration", 1),
    },
}


def read_dataset(content: bytes, kind: str, encoding: str | None, log: FileLog) -> Dataset:
    """The data set in a file of the kind xport, sas7bdat, dta or sav."""
    import pyreadstat  # only these formats wait for it

    if kind == "xport" and content.count(b"HEADER RECORD*******MEMB") > 1:
        raise log.error("This SAS transport file holds several data sets. Export the one to analyse alone.")
    read = getattr(pyreadstat, f"read_{kind}")
    try:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "data")  # exactly the bytes that the checksum covers, wherever they came from
            copy.write_bytes(content)
            table, details = _in_some_encoding(read, str(copy), encoding, log)
    except InputError:
        raise
    except OSError as error:
        raise log.error(
            f"Reading it needs a temporary copy, which cannot be written ({error.strerror}). Free some "
            "space, or name another folder in TMPDIR."
        ) from None
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        raise log.error(
            f"It cannot be read as a {kind} file ({error}). Export it again, or, if its text is the "
            f"cause, name the encoding with {flag('encoding')}."
        ) from None
    if kind == "xport" and _is_cut_short(content, sum(details.variable_storage_width.values())):
        raise log.error("This SAS transport file is cut short or damaged. Copy or export it again.")
    single = [name for name, stored in details.readstat_variable_types.items() if stored == "float"]
    scales = {
        name: scale
        for name, shown in details.original_variable_types.items()
        if (scale := _time_scale(shown or "", kind))
    }
    return Dataset(table.astype(dict.fromkeys(single, "float32")), details.variable_value_labels, scales)


def _time_scale(shown: str, kind: str) -> TimeScale | None:
    name = shown.upper().rstrip("0123456789.")
    return next((scale for known, scale in _TIME_FORMATS[kind].items() if re.fullmatch(known, name)), None)


def _is_cut_short(transport: bytes, row_bytes: int) -> bool:
    """A transport file does not state its number of rows, but only blanks may follow the last whole one."""
    rows = transport.find(b"HEADER RECORD*******OBS") + _XPORT_RECORD
    rest = (len(transport) - rows) % max(row_bytes, 1)
    return bool(len(transport) % _XPORT_RECORD or transport[len(transport) - rest :].strip(b" \0"))


def _in_some_encoding(read: Any, path: str, encoding: str | None, log: FileLog) -> tuple[pd.DataFrame, Any]:
    try:
        _, details = read(path, metadataonly=True, encoding=encoding)
        check_shape(_rows(details, Path(path)), details.number_columns, log)
        # ReadStat's own dates know few formats, and fail on one bad value in any column.
        return read(path, encoding=encoding, disable_datetime_conversion=True)
    except UnicodeDecodeError:
        if encoding is not None:
            raise
    log.warn(
        "assumed_encoding",
        "Its text is not UTF-8, so it was read as Windows Western (cp1252). "
        f"If labels look wrong, name the encoding with {flag('encoding')}.",
    )
    return _in_some_encoding(read, path, "cp1252", log)


def _rows(details: Any, path: Path) -> int:
    """The number of rows that the file states, or else that its size allows."""
    if details.number_rows:
        return int(details.number_rows)
    return path.stat().st_size // max(sum(details.variable_storage_width.values()), 1)
