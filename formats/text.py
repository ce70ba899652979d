"""Bytes on disk to text, however an editor or spreadsheet saved them."""

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path
from typing import TypeAlias

from .ceilings import require_size
from .errors import InputError, suggest

FilePath: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_CHUNK = 1 << 22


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
        require_size(file, file.stat().st_size)
        content = file.read_bytes()
        if content[:2] != b"\x1f\x8b":
            return content
        # Only unpacking tells its size, so that is done once without keeping anything.
        stream, size = gzip.GzipFile(fileobj=io.BytesIO(content)), 0
        while chunk := stream.read(_CHUNK):
            require_size(file, size := size + len(chunk))
        return gzip.decompress(content)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{file} is a damaged gzip file. Copy or pack it again.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Close any program that has it open.") from None


def read_utf8(path: FilePath, encoding: str | None = None) -> tuple[bytes, list[str]]:
    """A text file as UTF-8 with plain line feeds, and a note for each guess made on the way."""
    return as_utf8(path, read_bytes(path), encoding)


def as_utf8(path: FilePath, content: bytes, encoding: str | None = None) -> tuple[bytes, list[str]]:
    encoding, notes = encoding or _wide_encoding(content), []
    try:
        content = content.decode(encoding).encode() if encoding else content
    except UnicodeError:
        raise InputError(f"{path} is not whole {encoding} text. Save it again as UTF-8.") from None
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Give one such as utf-8, cp1252 or cp1251.") from None
    if b"\x00" in content:
        raise InputError(f"{path} is not a text file. Export it from its own program as text (CSV, for a table).")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        _ = content.isascii() or content.decode()
    except UnicodeDecodeError:
        encoding = _code_page(content)
        content = content.decode(encoding, errors="replace").encode()
        notes.append(
            f"{Path(path).name} is not valid UTF-8, and was read as {encoding}. If names look wrong, save it as UTF-8."
        )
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
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.05 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return ""


def _code_page(content: bytes) -> str:
    """Western words have an accent here and there. Only whole words beyond ASCII suggest another script."""
    words = list(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", content[:_CHUNK])))[:2000]
    sample = b" ".join(words)
    text = content[:_CHUNK].decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", text)) > 5 * text.count("\ufffd"):  # only a stray byte or two
        return "utf-8"
    if sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample))) < 0.4 * len(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join([sample] * (1 + 200 // (len(sample) + 1))), cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
