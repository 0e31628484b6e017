"""XML as devices write it, parsed without entities and without opening any other file."""

import base64
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hrvnet.errors import HrvnetError, require
from hrvnet.io.files import MAX_TABLE_BYTES, MAX_XML_ELEMENTS, as_utf8, check_size, read_bytes

_NOT_ALLOWED_IN_XML = bytes(set(range(32)) - set(b"\t\n\r"))


def parse(path: Path, rootless: bool = False) -> Element:
    """Return the root of a file, with tags free of their namespaces. `rootless` supplies one."""
    from defusedxml import DefusedXmlException, ElementTree

    content = as_utf8(read_bytes(path, MAX_TABLE_BYTES)).translate(None, _NOT_ALLOWED_IN_XML)
    check_size(content.count(b"<") // 2, MAX_XML_ELEMENTS, "XML elements")
    # Declared encodings are often misspelt or wrong, and all that is read here is ASCII or µ.
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", content.decode("utf-8", "replace"))
    try:
        root = ElementTree.fromstring(f"<root>{text}</root>" if rootless else text)
    except DefusedXmlException:
        raise HrvnetError(
            f"{path.name} defines XML entities, which are never expanded. Export it without them."
        ) from None
    except ElementTree.ParseError as error:
        raise HrvnetError(
            f"{path.name} is truncated or malformed XML at line {error.position[0]}. "
            "Export it again."
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def child(parent: Element, path: str) -> Element:
    """Return the first element at a path, which must be there."""
    found = parent.find(path)
    if found is None:
        raise HrvnetError(f"It lacks <{path.strip('./')}>. Export it again, with its waveforms.")
    return found


def number(text: str | None, what: str) -> float:
    """Return a number above zero, which may have a decimal comma."""
    found = re.fullmatch(r"\s*(\d*[.,]?\d+(?:[eE][-+]?\d+)?)\.?\s*", text or "")
    value = float(found[1].replace(",", ".")) if found else 0.0
    require(0 < value < np.inf, f"It states no usable {what}. Export it again.")
    return value


def listed_numbers(text: str | None) -> np.ndarray:
    """Return numbers that are parted by white space or commas."""
    return np.array((text or "").replace(",", " ").split(), float)


def packed_counts(text: str | None, size: int = 2) -> np.ndarray:
    """Return signed little-endian numbers of `size` bytes from Base64, padded or not."""
    return np.frombuffer(base64.b64decode(f"{text or ''}=="), f"<i{size}")


def check_count(counts: np.ndarray, stated: str | None) -> np.ndarray:
    """Return a lead's samples if they are as many as the file states."""
    require(
        not stated or len(counts) >= number(stated, "number of samples"),
        "A lead holds fewer samples than the file states, so it is damaged. Export it again.",
    )
    return counts


def require_rhythm(found: object) -> None:
    """Refuse a file without a rhythm strip."""
    require(found, "It holds no rhythm strip, at most median beats. Export it with the waveforms.")
