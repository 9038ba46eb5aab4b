"""Bytes to UTF-8 text with one kind of line end. A file that is that already is left where it is."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.formats.file_kinds import refuse_other_formats
from repeatbuy.pipelines.formats.raw_table import COPY_AGAIN, Reading

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SURELY_UTF8 = re.compile(rb"[\xc2\xc3\xc5\xd0][\x80-\xbf]|\xe2[\x80\x82\x84][\x80-\xbf]")
_ANOTHER_SCRIPT = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}")
_DOS_OR_MAC = re.compile(rb"[\x82-\x84\x87\x88\x8a\x8e](?<=[a-z].)")
"""Accented small letters in those code pages, which Windows-1252 would make low quotes or capitals within a word."""
_CODE_PAGE = re.compile(r"cp(437|8[56]\d|125\d)|iso8859|mac-|koi8")
_CONTROL = re.compile("[\0\x02-\x08\x0e-\x19]")
"""Characters that text does not hold. Hive separates columns with U+0001."""


@dataclass(frozen=True)
class Text:
    path: Path
    lines: int
    blank_tail: int
    ends_open: bool
    """Whether the last line has no line break."""
    last_text: str
    notes: tuple[str, ...] = ()


def first_lines(reading: Reading, count: int) -> list[str]:
    """The first lines, with their ends, decoded well enough to find the header."""
    head = b""
    for block in _blocks(reading):
        head += block
        if max(head.count(b"\n"), head.count(b"\r")) > count or len(head) > 32 * limits.LINE_BYTES:
            break
        if len(head) > 2 * limits.LINE_BYTES and b"\n" not in block and b"\r" not in block:
            break
    encoding = _stated_encoding(reading, head)
    if not encoding:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            encoding = reading.format.encoding or reading.inherited.encoding or "cp1252"
    text = head.decode(encoding or "utf-8", errors="replace").removeprefix("\ufeff")
    refuse_other_formats(reading, head, text)
    if len(_CONTROL.findall(text[:4096].rstrip("\0"))) > max(2, len(text[:4096]) / 20):
        remedy = f"Deliver CSV, Parquet or a workbook. If it is text, set `{reading.setting}.encoding`."
        raise reading.error("the file is not text, Parquet or a workbook", remedy)
    lines = list(islice(io.StringIO(text, newline=None), count))
    for number, line in enumerate(lines, 1):
        _check_length(reading, len(line), number)
    return lines


def as_utf8(reading: Reading, copy: Path) -> Text:
    """The file itself if it is uncompressed UTF-8 with uniform line ends, or else such a copy at `copy`."""
    encoding = _stated_encoding(reading, next(_blocks(reading), b""))
    if not _is_gzip(reading.path) and encoding in (None, "utf-8", "utf-8-sig"):
        try:
            if text := _measure(reading, reading.path):
                return text
        except UnicodeDecodeError:
            pass
    notes: tuple[str, ...] = ()
    try:
        _transcode(reading, _blocks(reading), encoding or "utf-8", copy)
    except _UndecodableError as fault:
        if encoding:
            raise fault.explained(reading) from None
        try:
            if fallback := reading.format.encoding or reading.inherited.encoding:
                _transcode(reading, _blocks(reading), fallback, copy)
            else:
                _transcode(reading, _western(_blocks(reading), fault), "cp1252", copy)
                notes = ("is not UTF-8, and was read as Windows-1252",)
        except _UndecodableError as second:
            raise (second if fallback else fault).explained(reading) from None
    text = _measure(reading, copy)
    assert text is not None
    return replace(text, notes=notes)


class _UndecodableError(Exception):
    def __init__(self, encoding: str, line: int, at_end: bool) -> None:
        self.encoding, self.line, self.at_end = encoding, line, at_end

    def explained(self, reading: Reading) -> Exception:
        if self.at_end:
            return reading.error("the file is cut short in the middle of a letter", COPY_AGAIN, self.line)
        cause = f"the text is not valid {self.encoding.upper()}, and its encoding cannot be told from the file"
        remedy = f"Save it as UTF-8, or set `{reading.setting}.encoding` (such as cp1252, cp850, mac_roman or gbk)."
        return reading.error(cause, remedy, self.line)


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def _blocks(reading: Reading) -> Iterator[bytes]:
    packed, size = reading.path.stat().st_size, 0
    with gzip.open(reading.path) if _is_gzip(reading.path) else reading.path.open("rb") as stream:
        try:
            while block := stream.read(2**16 if size == 0 else limits.LINE_BYTES):
                size += len(block)
                reading.check_expansion(size, packed)
                yield block
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise reading.error("the compressed file is cut short or damaged", COPY_AGAIN) from None


def _stated_encoding(reading: Reading, head: bytes) -> str | None:
    """The encoding given by a byte-order mark, by the zero bytes of unmarked UTF-16, or by the project."""
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    even, odd = (head[start:400:2].count(0) for start in (0, 1))
    if max(even, odd) > len(head[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    # Text in a code page is all but never valid UTF-8, so one setting serves a mixture of old and new files.
    return None if _CODE_PAGE.match(reading.format.encoding or "") else reading.format.encoding


def _western(blocks: Iterable[bytes], fault: _UndecodableError) -> Iterator[bytes]:
    """Pass on bytes for as long as they could be Windows-1252, and neither part UTF-8 nor another code page."""
    for block in blocks:
        if not block.isascii() and any(sign.search(block) for sign in (_SURELY_UTF8, _ANOTHER_SCRIPT, _DOS_OR_MAC)):
            raise fault
        yield block


def _transcode(reading: Reading, blocks: Iterable[bytes], encoding: str, copy: Path) -> None:
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    line, at_end = 1, False
    with copy.open("wb") as out:
        try:
            for block in blocks:
                text = decoder.decode(block)
                line += text.count("\n")
                out.write(text.encode())
            at_end = True
            out.write(decoder.decode(b"", final=True).encode())
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                before = error.object[: error.start]
                line += max(before.count(b"\n"), before.count(b"\r"))
            raise _UndecodableError(encoding, line, at_end) from None


def _measure(reading: Reading, path: Path) -> Text | None:
    """Count the lines of UTF-8 text. None if their ends are not all LF or all CRLF."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    feeds = pairs = pending = 0
    tail = b""
    with path.open("rb") as stream:
        while block := stream.read(limits.LINE_BYTES):
            if block.endswith(b"\r"):
                block += stream.read(1)
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
            codes = np.frombuffer(block, np.uint8)
            is_feed = codes == ord("\n")
            if b"\r" in block:
                is_return = codes == ord("\r")
                paired = int(np.count_nonzero(is_return[:-1] & is_feed[1:]))
                if paired != np.count_nonzero(is_return):
                    return None
                pairs += paired
            first = block.find(b"\n")
            _check_length(reading, pending + (len(block) if first < 0 else first), feeds + 1)
            pending = pending + len(block) if first < 0 else len(block) - block.rfind(b"\n") - 1
            feeds += int(np.count_nonzero(is_feed))
            tail = (tail + block[-4096:])[-4096:]
    decoder.decode(b"", final=True)
    if pairs not in (0, feeds):
        return None
    if tail.endswith(bytes(16)):
        raise reading.error("the file ends in zero bytes, as one does that is still being copied", COPY_AGAIN)
    breaks = tail[len(tail.rstrip(b"\r\n")) :].count(b"\n")
    last_text = tail.rstrip().rpartition(b"\n")[2].decode(errors="replace").lstrip(' \t,;|"')
    return Text(path, feeds + (pending > 0), max(breaks - 1, 0), pending > 0, last_text)


def _check_length(reading: Reading, length: int, line: int) -> None:
    if length > limits.LINE_BYTES:
        cause = f"the line is longer than the limit of {limits.LINE_BYTES:,} bytes"
        raise reading.error(cause, "Check that the file has one row per line, and leave out very long columns.", line)
