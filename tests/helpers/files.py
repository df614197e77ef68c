"""Files that no library here writes: Dataset-JSON, R's serialisation, xlsb and ods."""

import io
import json
import struct
import zipfile

R_NA = -(2**31)


def dataset_json(columns, rows, *, lines=False, **about):
    """`columns` gives each name's dataType."""
    described = [{"itemOID": f"IT.{name}", "name": name, "dataType": kind} for name, kind in columns.items()]
    about = {
        "datasetJSONVersion": "1.1.0",
        "records": len(rows),
        "name": "ADTTE",
        "columns": described,
    } | about
    values = [about, *rows] if lines else [about | {"rows": rows}]
    return "".join(json.dumps(value) + "\n" for value in values).encode()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


# R Internals, section 1.8: each object is a word of flags, its data, and then its attributes.


def _words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def _r_text(text):
    return _words(9, -1) if text is None else _words(0x8009, len(text.encode())) + text.encode()


def _r_pairs(pairs):
    return b"".join(_words(0x402, 1) + _r_text(name) + value for name, value in pairs.items()) + _words(254)


def r_vector(kind, values, **attributes):
    """An R vector. A list holds serialised objects; `class_` is the attribute class."""
    code, pack = {
        "logical": (10, _words),
        "integer": (13, _words),
        "double": (14, lambda value: struct.pack(">d", value)),
        "character": (16, _r_text),
        "list": (19, bytes),
    }[kind]
    named = {name.rstrip("_").replace("row_", "row."): value for name, value in attributes.items()}
    flags = code | (0x200 if named else 0) | (0x100 if "class" in named else 0)
    return _words(flags, len(values)) + b"".join(map(pack, values)) + (_r_pairs(named) if named else b"")


def r_texts(*texts):
    return r_vector("character", texts)


def r_sequence(length, first=1, step=1):
    """first:last, in the compact form in which R 3.5 and later save it."""
    parts = [_words(1) + _r_text("compact_intseq"), _words(1) + _r_text("base"), r_vector("integer", [13])]
    about = b"".join(_words(2) + part for part in parts) + _words(254)
    return _words(238) + about + r_vector("double", [length, first, step]) + _words(254)


def r_frame(rows, **columns):
    row_names = r_vector("integer", [R_NA, -rows])
    return r_vector(
        "list", columns.values(), names=r_texts(*columns), class_=r_texts("data.frame"), row_names=row_names
    )


def rds(serialised):
    return b"X\n" + _words(3, 0x40400, 0x30500, 5) + b"UTF-8" + serialised


def rdata(**objects):
    return b"RDX3\n" + rds(_r_pairs(objects))


def ods(rows):
    """A workbook of one sheet, from the XML of its rows."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="data">'
        f"{rows}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    mimetype = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": mimetype, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def _record(kind, body=b""):
    def packed(number):
        return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + packed(number // 128)

    return packed(kind) + packed(len(body)) + body


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(cells):
    """A binary workbook ([MS-XLSB]) with a chart sheet, and a value at each (row, column) from 0."""
    data = b""
    for (row, column), value in sorted(cells.items()):
        place = struct.pack("<II", column, 0)
        data += _record(0, struct.pack("<I", row) + bytes(13))
        data += (
            _record(6, place + _wide(value))
            if isinstance(value, str)
            else _record(5, place + struct.pack("<d", value))
        )
    sheet = _record(129) + _record(148, bytes(16)) + _record(145) + data + _record(146) + _record(130)
    parts = {"chart": "chartsheets/sheet1.bin", "data": "worksheets/sheet1.bin"}
    entries = (
        _record(156, struct.pack("<II", 0, k) + _wide(name) + _wide(name)) for k, name in enumerate(parts, 1)
    )
    book = (
        _record(131)
        + _record(143)
        + b"".join(entries)
        + _record(144)
        + _record(157, bytes(26))
        + _record(132)
    )
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = "".join(
        f'<Relationship Id="{name}" Type="{kinds}/{path.split("s/")[0]}" Target="{path}"/>'
        for name, path in parts.items()
    )
    main = f'<Relationship Id="book" Type="{kinds}/officeDocument" Target="xl/workbook.bin"/>'
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "_rels/.rels": f"<Relationships>{main}</Relationships>",
            "xl/workbook.bin": book,
            "xl/_rels/workbook.bin.rels": f"<Relationships>{links}</Relationships>",
            "xl/chartsheets/sheet1.bin": _record(129) + _record(130),
            "xl/worksheets/sheet1.bin": sheet,
        }
    )
