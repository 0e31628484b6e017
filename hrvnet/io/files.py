"""A file's bytes and text: unpacked, decoded and within limits, or a message that says why not."""

import codecs
import gzip
import hashlib
import io
import logging
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hrvnet.console import say
from hrvnet.errors import HrvnetError, raise_if_out_of_memory, require

MAX_INTERVALS = 10_000_000
MAX_TABLE_BYTES = 256 * 2**20
MAX_SAMPLES = 1_000_000_000
# For binary files that can only be loaded whole, counted after decompression.
MAX_LOADED_BYTES = 2**30
# These are parsed in Python, which takes seconds for each million.
MAX_FIT_BYTES = 64 * 2**20
MAX_XML_ELEMENTS = 2_000_000
MAX_XLI_SAMPLES = 2_000_000
# A file changed this recently could change again without its time stamps moving.
SETTLED_S = 3.0
_CHUNK = 2**24
_GZIP = b"\x1f\x8b\x08"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def check_size(count: int, limit: int, what: str) -> None:
    """Refuse an input past a limit."""
    require(count <= limit, f"It has {count:,} {what}; the limit is {limit:,}. Cut it into parts.")


def check_file(path: Path, limit: float = MAX_TABLE_BYTES) -> None:
    """Refuse a file that is missing, empty or larger than `limit` bytes."""
    require(path.is_file(), f"There is no file {path}. Check the name.")
    size = path.stat().st_size
    require(size, f"{path.name} is empty. Export or copy it again.")
    check_size(size, int(min(size, limit)), "bytes")


def file_digest(path: Path) -> str:
    """Return the digest of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_gzip(path: Path) -> bool:
    """Tell whether a file is compressed with gzip, whatever its name."""
    with path.open("rb") as file:
        return file.read(3) == _GZIP


def as_utf8(content: bytes) -> bytes:
    """Return text in UTF-16 or UTF-32 as UTF-8, other content as it is, and no byte-order mark."""
    wide = b"\0" in content[:128] or content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be") if wide else ():
        start = content[:128].decode(encoding, "replace")
        plain = len(re.findall("[\t\n\r -~]", start)) > 0.6 * len(start) and "\0" not in start
        if plain or content.startswith("\ufeff".encode(encoding)):
            content = content.decode(encoding, "ignore").encode()
            break
    return content.removeprefix("\ufeff".encode())


def start_of(path: Path) -> bytes:
    """Return the first 8 KB of a file's content, as `as_utf8` gives it."""
    check_file(path, float("inf"))
    with _unpacking(path) if is_gzip(path) else path.open("rb") as file:
        return as_utf8(file.read(8192))


def read_bytes(path: Path, limit: int = MAX_TABLE_BYTES) -> bytes:
    """Return a file's content, refusing one that is missing, empty or past `limit` unpacked."""
    check_file(path, limit)
    with path.open("rb") as stored:
        if not stored.peek(3).startswith(_GZIP):
            return stored.read()
    content = io.BytesIO()
    # The size that gzip states is modulo 4 GB and covers only the last member, so it is counted.
    with _unpacking(path) as file:
        while chunk := file.read(_CHUNK):
            content.write(chunk)
            check_size(content.tell(), limit, "or more bytes when unpacked")
    require(content.tell(), f"{path.name} is empty. Export or copy it again.")
    return content.getvalue()


def unpacked(path: Path) -> Path | io.BytesIO:
    """Return what a library can open: the path itself or, for gzip, the content in memory."""
    return io.BytesIO(read_bytes(path, MAX_LOADED_BYTES)) if is_gzip(path) else path


def inflated_size(stream: bytes | memoryview, limit: int, before: int = 0) -> int:
    """Return `before` plus the size of a zlib stream when unpacked, or refuse it past `limit`."""
    inflater, size = zlib.decompressobj(), before
    for start in range(0, len(stream), 2**14):  # which unpack to 17 MB at most
        size += len(inflater.decompress(stream[start : start + 2**14]))
        check_size(size, limit, "or more bytes when unpacked")
    return size


@contextmanager
def _unpacking(path: Path) -> Iterator[gzip.GzipFile]:
    try:
        with gzip.open(path) as file:
            yield file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise HrvnetError(f"{path.name} is truncated or damaged gzip. Copy it again.") from None


def read_text(path: Path) -> str:
    """Return a file's text, as `decode` gives it."""
    return decode(read_bytes(path), path.name)


def decode(content: bytes, name: str) -> str:
    """Return the text of the file called `name`, with plain line ends.

    UTF-8, UTF-16 and UTF-32 are recognised; anything else is taken as Windows-1252.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise HrvnetError(
                f"{name} is damaged: it is not valid {encoding}. Copy it again."
            ) from error
        say(f"{name} is not UTF-8, and is read as Windows-1252. Check any names in it.")
        text = content.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")
    require("\0" not in text, f"{name} is not text, nor of a known format. Save it as CSV.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def parser_errors(name: str, format_name: str) -> Iterator[None]:
    """Turn any failure of a parser into a short message. It also serves as a decorator.

    The parser's own words are withheld, since they can quote a patient's name from the file.
    """
    try:
        yield
    except (HrvnetError, PermissionError):
        raise
    except ModuleNotFoundError as error:
        raise HrvnetError(
            f"{format_name} needs {error.name}, of the formats extra: pip install '.[formats]'."
        ) from None
    except Exception as error:
        raise_if_out_of_memory(error, f"Cut {name} into parts, or use a machine with more.")
        raise HrvnetError(
            f"{name} cannot be read as {format_name} ({type(error).__name__}): it is damaged, or "
            "of a variant that is not known. Export it again, or as EDF or CSV."
        ) from None


@contextmanager
def silence_library(library: str) -> Iterator[None]:
    """Withhold a library's warnings and log, which quote fields and fret about unused parts."""
    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
