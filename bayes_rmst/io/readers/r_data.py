"""R's .rds and .RData files. `rdata` parses them into a tree; nothing in the file is ever run."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.io.readers.datasets import DAY, Dataset, TimeScale
from bayes_rmst.io.readers.file_limits import check_shape, check_unpacked_size
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.models.study.parsing.columns import decoded
from bayes_rmst.models.support.errors import InputError, flag, quoted, suggestion
from bayes_rmst.models.support.limits import MAX_R_TEXTS, MAX_SLOWLY_UNPACKED_BYTES

RObject = Any  # rdata's node: `info.type`, `value`, `attributes`, `tag` and `referenced_object`
_VECTORS = ("LGL", "INT", "REAL", "STR")
_TEXT_HEADERS = (b"\x00\x04\x00\x09", b"\x00\x00\x80\x09")  # of an ASCII and of a UTF-8 text


def read_dataset(content: bytes, kind: str, reading: Reading, log: FileLog) -> Dataset:
    """The data frame of an rds file, or the only or the named one of an RData file."""
    check_unpacked_size(len(content), log, MAX_SLOWLY_UNPACKED_BYTES)
    if sum(map(content.count, _TEXT_HEADERS)) > MAX_R_TEXTS:
        raise log.error(
            f"It holds more than {MAX_R_TEXTS:,} texts, the limit for an R file. Make them factors, or keep "
            "only what the analysis needs."
        )
    try:
        root = _parse(content, kind, log)
        objects = dict(_pairs(root)) if kind == "RData" else _elements(root)
        return _dataset(_chosen(objects, reading.sheet, log), reading.encoding, log)
    except (InputError, MemoryError):
        raise
    except RecursionError:
        raise log.error(
            "Its objects are too many or nest too deeply. Save the data alone, with saveRDS."
        ) from None
    except Exception as error:  # rdata meets damage with whichever exception comes first
        raise log.error(
            f"It cannot be read as an R file ({type(error).__name__}: {error}). It is damaged, or holds more "
            "than data. Save the data frame again, alone, with saveRDS."
        ) from None


def _parse(content: bytes, kind: str, log: FileLog) -> RObject:
    from rdata import parser  # it loads xarray, which other formats need not wait for

    expanded = 0

    def sequence(state: RObject) -> tuple[Any, np.ndarray]:
        """R stores 1:n as three numbers, whatever n is."""
        nonlocal expanded
        length, first, step = state.value
        check_shape(int(length), 1, log)
        expanded += 8 * int(length)
        check_unpacked_size(expanded, log, MAX_SLOWLY_UNPACKED_BYTES)
        info = parser.RObjectInfo(parser.RObjectType.REAL, False, False, False, 0, 0)
        return info, first + step * np.arange(int(length))

    def numbers_as_texts(state: RObject) -> tuple[Any, Any]:
        check_shape(len(state.value[0].value), 1, log, MAX_R_TEXTS)
        return parser.DEFAULT_ALTREP_MAP[b"deferred_string"](state)

    compact = {
        b"compact_intseq": sequence,
        b"compact_realseq": sequence,
        b"deferred_string": numbers_as_texts,
    }
    extension = ".rds" if kind == "rds" else ".rda"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of extensions, which do not matter here
        constructors: Any = {**parser.DEFAULT_ALTREP_MAP, **compact}
        return parser.parse_data(content, altrep_constructor_dict=constructors, extension=extension).object


def _pairs(node: RObject) -> list[tuple[str, RObject]]:
    """The names and values of a pairlist, which holds a workspace's objects or an object's attributes."""
    pairs = []
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        value, node = node.value
        pairs.append((decoded(symbol.value.value), value))
    return pairs


def _attributes(node: RObject) -> dict[str, RObject]:
    return dict(_pairs(node.attributes))


def _texts(node: RObject | None, encoding: str | None = None) -> list[Any]:
    """A character vector, with None for NA."""
    if node is None or node.info.type.name != "STR":
        return []
    return [None if text.value is None else _text(text, encoding) for text in node.value]


def _text(text: RObject, encoding: str | None) -> str:
    states_its_encoding = text.info.gp & 0b1100  # Latin-1 or UTF-8
    return decoded(text.value) if encoding is None or states_its_encoding else text.value.decode(encoding)


def _is_frame(node: RObject) -> bool:
    return node.info.type.name == "VEC" and "data.frame" in _texts(_attributes(node).get("class"))


def _elements(root: RObject) -> dict[str, RObject]:
    """The one object of an rds file or, if that is a named list, its elements."""
    names = _texts(_attributes(root).get("names"))
    if root.info.type.name == "VEC" and names and not _is_frame(root):
        return dict(zip(map(str, names), root.value, strict=True))
    return {"data": root}


def _chosen(objects: dict[str, RObject], wanted: str | None, log: FileLog) -> RObject:
    frames = {name: node for name, node in objects.items() if _is_frame(node)}
    if not frames:
        raise log.error("It holds no data frame. Save one, with saveRDS(as.data.frame(x), file).")
    if wanted is not None:
        known = {str(number): node for number, node in enumerate(frames.values(), 1)} | frames
        if str(wanted) not in known:
            raise log.error(f"It has no data frame {wanted!r}. {suggestion(wanted, frames)}")
        return known[str(wanted)]
    if len(frames) > 1:
        raise log.error(f"It holds the data frames {quoted(frames, 20)}. Choose with {flag('sheet')}.")
    [(name, frame)] = frames.items()
    if len(objects) > 1:
        log.note("sheet_chosen", f"Read {name!r}, the only data frame in it.")
    return frame


def _dataset(frame: RObject, encoding: str | None, log: FileLog) -> Dataset:
    names = [str(name) for name in _texts(_attributes(frame).get("names"), encoding)]
    plain, nested = [], []
    for name, node in zip(names, frame.value, strict=True):
        attributes = _attributes(node)
        is_matrix = "dim" in attributes and np.prod(attributes["dim"].value[1:]) > 1
        if node.info.type.name in _VECTORS and not is_matrix:
            plain.append((name, node, attributes))
        else:
            nested.append(name)
    if nested:
        log.note("columns_left_out", f"Left out, as they hold matrices or lists: {quoted(nested)}.")
    if len({len(node.value) for _, node, _ in plain}) != 1:
        raise log.error("Its data frame has no plain columns of one length. Save it again.")
    check_shape(len(plain[0][1].value), len(plain), log)
    columns, labels, scales = [], {}, {}
    for name, node, attributes in plain:
        classes = _texts(attributes.get("class"))
        columns.append(_column(node, attributes, classes, encoding).rename(name))
        if "Date" in classes:
            scales[name] = TimeScale("date", DAY)
        elif "difftime" in classes:
            unit = "".join(_texts(attributes.get("units")))
            log.note("difftime", f"Column {name!r} is a difftime, and was read as numbers of {unit}.")
        elif "labels" in attributes and {"haven_labelled", "labelled"} & set(classes):
            codes = attributes["labels"]
            texts = _texts(_attributes(codes).get("names"), encoding)
            labels[name] = dict(zip(_vector(codes, encoding), texts, strict=True))
    return Dataset(pd.concat(columns, axis=1), labels, scales)


def _vector(node: RObject, encoding: str | None) -> pd.Series:
    if node.info.type.name == "STR":
        return pd.Series(_texts(node, encoding))
    values = pd.Series(np.ma.getdata(node.value))
    return values.mask(np.ma.getmaskarray(node.value))


def _column(
    node: RObject, attributes: dict[str, RObject], classes: list[str], encoding: str | None
) -> pd.Series:
    values = _vector(node, encoding)
    if "factor" in classes:
        levels = dict(enumerate(_texts(attributes["levels"], encoding), 1))
        order = list(dict.fromkeys(level for level in levels.values() if level is not None))
        return values.map(levels).astype(pd.CategoricalDtype(order, ordered="ordered" in classes))
    if "integer64" in classes:
        whole = pd.Series(values.to_numpy().view(np.int64))
        return whole.mask(whole == np.iinfo(np.int64).min)
    if "POSIXct" in classes:
        return _moments(values, "".join(_texts(attributes.get("tzone"))[:1]))
    if "haven_labelled_spss" in classes:  # SPSS's user-defined missing values
        if "na_values" in attributes:
            values = values.mask(values.isin(_vector(attributes["na_values"], encoding)))
        if "na_range" in attributes:
            values = values.mask(values.between(*attributes["na_range"].value))
    return values


def _moments(seconds: pd.Series, zone: str) -> pd.Series:
    moments = pd.to_datetime(seconds.where(seconds.abs() < 9e9), unit="s", utc=True)
    try:
        return moments.dt.tz_convert(zone or "UTC")
    except (KeyError, ValueError, OSError):
        return moments  # the same moments, under a zone that is not known here
