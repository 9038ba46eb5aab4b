"""Tells what a file is from its content, whatever its name."""

import re
from typing import Literal

from repeatbuy.pipelines.formats.raw_table import Reading

FileKind = Literal["parquet", "workbook", "text"]

ZIP = b"PK\x03\x04"

_READ: dict[bytes, FileKind] = {b"PAR1": "parquet", ZIP: "workbook", b"\xd0\xcf\x11\xe0": "workbook"}
_EXPORT = "Export the table as CSV or Parquet."
_UNPACK = "Unpack it. Of compressed files, only gzipped text is read."
_SOURCE = "Name it as `source: {{database: '{}:///PATH', table: NAME}}`, or export the table as CSV or Parquet."
_BINARY = {
    rb".{8}DUCK[^ -~]": ("a DuckDB database", _SOURCE.format("duckdb")),
    rb"SQLite format 3\0": ("an SQLite database", _SOURCE.format("sqlite")),
    rb"\0\x01\0\0Standard (Jet|ACE) DB": ("an Access database", _EXPORT),
    rb"PGDMP[^ -~]": ("a PostgreSQL dump", _EXPORT),
    rb"ARROW1\0|FEA1[^ -~]": ("an Arrow (Feather) file", _EXPORT),
    rb"Obj\x01": ("an Avro file", _EXPORT),
    rb"ORC[\0-\x08\x0e-\x1f]|ORC\n.\n": ("an ORC file", _EXPORT),
    rb"\x89HDF": ("an HDF5 file", _EXPORT),
    rb"\x80[\x04\x05]\x95": ("a Python pickle", _EXPORT),
    rb"(RDX[23]\n)?X\n\0\0\0[\x02\x03]": ("an R data file", _EXPORT),
    rb"\$FL[23]@\(#\)": ("an SPSS data file", _EXPORT),
    rb"<stata_dta>": ("a Stata data file", _EXPORT),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS data file", _EXPORT),
    rb"%PDF-": ("a PDF", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("an image", _EXPORT),
    rb"BZh[1-9]1AY&SY": ("compressed with bzip2", _UNPACK),
    rb"\xfd7zX": ("compressed with xz", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar(\0| {2}\0)": ("a tar archive", _UNPACK),
    rb"PAR1[^ -~]|PK\x03\x04": ("a gzipped Parquet file, workbook or archive", _UNPACK),
}
_TEXT = {
    r"(?i:(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|table|meta|div|style|script)[\s>])": (
        "a web page",
        "If it was downloaded, the link may lead to a preview or a sign-in page: download the file itself. "
        "If it opens in a spreadsheet, save it from there as CSV or .xlsx.",
    ),
    r"<\?xml\s|<[\w:]+(\s+[\w:]+=[\"']|>\s*<\w)": ("XML", _EXPORT),
    r'(\[\s*)?\{\s*"[^"\n]*"\s*:|\[\s*\[\s*["\d]': ("JSON", _EXPORT),
    r"\{\\rtf": ("a word processor's document", _EXPORT),
    r"version https://git-lfs": ("a Git LFS pointer", "Fetch the data with `git lfs pull`."),
    r"(?i:-- \w+ (database )?dump|create table \S+.*\(|insert into \S+|pragma foreign_keys)": (
        "an SQL script",
        f"Run it in a database. {_EXPORT}",
    ),
}
_COMMENT = re.compile(r"<!--.*?-->|/\*.*?\*/;?|^--(?! \w+ (database )?dump)[^\n]*", re.DOTALL | re.MULTILINE)


def kind_of(reading: Reading) -> FileKind:
    """Which reader takes a file. The text reader gets all that the others do not, and names what it cannot read."""
    with reading.path.open("rb") as stream:
        return _READ.get(stream.read(4), "text")


def refuse_other_formats(reading: Reading, head: bytes, text: str) -> None:
    """Stop if a file's start, as bytes and as decoded, shows a known format that is not delimited text."""
    found = [kind for pattern, kind in _BINARY.items() if re.match(pattern, head, re.DOTALL)]
    start = _COMMENT.sub("", text[:4096]).lstrip()
    found += [kind for pattern, kind in _TEXT.items() if re.match(pattern, start)]
    if found:
        name, remedy = found[0]
        raise reading.error(f"the file is {name}, which is not read as a table", remedy)
