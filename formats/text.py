"""Bytes on disk to text, however an editor or spreadsheet saved them."""

import codecs
import gzip
import os
import zlib
from pathlib import Path
from typing import TypeAlias

from .errors import InputError, suggest

FilePath: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def existing_file(path: FilePath) -> Path:
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name a file inside it.")
    if not file.exists():
        siblings = [item.name for item in file.parent.glob(f"*{file.suffix}") if item.is_file()]
        hint = suggest(file.name, siblings) if siblings and file.suffix else "Check the path."
        raise InputError(f"{file}: no such file. {hint}")
    return file


def read_bytes(path: FilePath) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    file = existing_file(path)
    try:
        content = file.read_bytes()
        return gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{file} is a damaged gzip file. Copy or pack it again.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Close any program that has it open.") from None


def read_utf8(path: FilePath) -> tuple[bytes, list[str]]:
    """A text file as UTF-8 with plain line feeds, and a note for each guess made on the way."""
    content, notes = read_bytes(path), []
    encoding = _wide_encoding(content)
    try:
        if encoding:
            content = content.decode(encoding).encode()
    except UnicodeError:
        raise InputError(f"{path} is damaged {encoding.upper()} text. Save it again as UTF-8.") from None
    if b"\x00" in content:
        raise InputError(f"{path} is not a text file. Export it as text (CSV, for a table).")
    content = content.removeprefix(codecs.BOM_UTF8)
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            content = content.decode("cp1252", errors="replace").encode()
            notes.append("The text is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8.")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.rstrip(b"\x1a"), notes


def read_text(path: FilePath) -> str:
    return read_utf8(path)[0].decode()


def _wide_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte.
    head = content[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return ""
