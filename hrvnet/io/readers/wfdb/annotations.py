"""WFDB annotation files, in the MIT format."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hrvnet.errors import HrvnetError, option, require
from hrvnet.io.files import MAX_INTERVALS, check_size, read_bytes
from hrvnet.io.readers.wfdb.header import frame_rate, record_files, record_stem, with_extension
from hrvnet.signals.records import BEAT_SYMBOLS, Intervals

# The usual extensions of beat annotations, the reviewed ones first.
ANNOTATORS = ("atr", "ecg", "ari", "qrsc", "qrs", "gqrs", "wqrs", "sqrs", "xqrs")

# The symbol of each code, and a space where the format defines none.
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'.ljust(64)
_IS_BEAT = np.isin(list(_SYMBOLS), list(BEAT_SYMBOLS))
# A word holds a code in its upper 6 bits and, below code 59, the samples since the last mark.
_NOTE, _SKIP, _AUX = 22, 59, 63
# The field `num` holds 0 to 127, and its highest value stands for a beat that is alone.
MOST_CLUSTERS = 127


@dataclass(frozen=True)
class Annotations:
    """The marks of an annotation file: positions in samples, their symbols, and the rate.

    `reviewed` is false for a detector's output, which calls every beat normal. `notes` has each
    mark's text, such as `(AFIB` where the rhythm changes, or "".
    """

    samples: np.ndarray
    symbols: np.ndarray
    fs_hz: float
    reviewed: bool = True
    notes: np.ndarray | None = None

    @property
    def beats(self) -> np.ndarray:
        """Which marks are beats."""
        beats = self.symbols == "N"
        beats[~beats] = np.isin(self.symbols[~beats], list(BEAT_SYMBOLS))
        return beats

    def intervals(self) -> Intervals:
        """Return the intervals between the marks that are beats."""
        beats = self.beats
        symbols, rr_s = self.symbols[beats], np.diff(self.samples[beats]) / self.fs_hz
        if not self.reviewed:
            return Intervals(rr_s, None, 1 / self.fs_hz)
        normal, paced = symbols == "N", (symbols == "/") | (symbols == "f")
        return Intervals(
            rr_s,
            normal[:-1] & normal[1:],
            1 / self.fs_hz,
            paced=paced[:-1] | paced[1:],
            labels=symbols,
        )

    def rhythms(self) -> np.ndarray:
        """Return the rhythm in force at each mark, such as `AFIB`, or "" before any is noted."""
        notes = np.full(len(self.samples), "") if self.notes is None else self.notes
        changes = [k for k in np.flatnonzero(self.symbols == "+") if notes[k].startswith("(")]
        names = np.array(["", *(notes[k][1:].strip() for k in changes)])
        return names[np.searchsorted(changes, np.arange(len(notes)), "right")]


def find_annotations(path: Path, annotator: str | None = None) -> Path | None:
    """Return the annotation file to use for a record's stem or any of its files, if it has one.

    Unless it is asked for, a file without beats, such as one of rhythm notes, is passed over.
    """
    stem = record_stem(path)
    if annotator == "none":
        return None
    if annotator:
        return with_extension(stem or path.with_suffix(""), annotator)
    own = record_files(stem) if stem else []
    if path != stem and path not in own:
        return path
    usual = (with_extension(stem or path, extension) for extension in ANNOTATORS)
    return next((f for f in usual if f.is_file() and f not in own and _may_hold_beats(f)), None)


def read_annotations(path: Path, fs_hz: float | None = None) -> Annotations:
    """Read an annotation file. `fs_hz` serves when neither it nor a header gives the rate."""
    samples, codes, texts = _read_marks(path)
    # Notes at sample 0 describe the file itself.
    about = (samples == 0) & (codes == _NOTE)
    stated_hz, alphabet = _definitions(
        "\n".join(texts.get(int(k), "") for k in np.flatnonzero(about))
    )
    stem = path.with_suffix("")
    has_header = with_extension(stem, "hea").is_file()
    rate = stated_hz or (frame_rate(stem) if has_header else fs_hz)
    require(
        rate,
        f"{path.name} has no sampling rate. Put {stem.name}.hea beside it, or give {option('fs')}.",
    )
    kept = (codes > 0) & ~about
    notes = np.zeros(np.count_nonzero(kept), np.dtypes.StringDType())
    noted = [k for k in texts if kept[k]]
    notes[np.searchsorted(np.flatnonzero(kept), noted)] = [texts[k] for k in noted]
    samples, found = samples[kept], alphabet[np.bincount(codes, minlength=64) > 0]
    require(
        np.all(np.diff(samples) >= 0),
        f"The marks in {path.name} are out of order, so it is damaged. Copy or download it again.",
    )
    # Detectors mark the beats of their learning period with `?`, and do not class the others.
    labels = set(found) & set(BEAT_SYMBOLS)
    detected = (labels <= set("N?Q") and "qrs" in path.suffix.lower()) or labels == set("N?")
    return Annotations(samples, alphabet[codes[kept]], float(rate or 0), not detected, notes)


def resemble_annotations(start: bytes) -> bool:
    """Tell whether the first bytes of a file are mostly marks of beats."""
    codes = _decode(start[: len(start) // 2 * 2])[1]
    known = int(_IS_BEAT[codes].sum())
    return known > max(0, 0.7 * len(codes) - 4)  # Its rate and its end are marks too.


def _may_hold_beats(path: Path) -> bool:
    try:
        return bool(_IS_BEAT[_read_marks(path)[1]].any())
    except HrvnetError:
        return True  # Damage is reported when the file is read, not hidden behind another file.


def _read_marks(path: Path) -> tuple[np.ndarray, np.ndarray, dict[int, str]]:
    content = read_bytes(path)
    check_size(len(content) // 2, MAX_INTERVALS, "marks")
    require(
        len(content) % 2 == 0 and content.endswith(b"\0\0"),
        f"{path.name} is truncated or is no WFDB annotation file. Copy or download it again.",
    )
    return _decode(content)


def _decode(content: bytes) -> tuple[np.ndarray, np.ndarray, dict[int, str]]:
    """Return the position and the code of each mark, and the notes by the mark's number."""
    words = np.frombuffer(content, "<u2")
    codes = words >> 10
    is_mark = codes < _SKIP
    steps = np.where(is_mark, words & 1023, 0).astype(np.int64)
    texts, free = {}, 0
    # Only long steps and notes are followed by words that are data, and could look like either.
    for at in np.flatnonzero((codes == _SKIP) | (codes == _AUX)).tolist():
        if at < free:
            continue
        start = 2 * at + 2
        if content[start - 1] >> 2 == _SKIP:
            free = at + 3
            halves = content[start + 2 : start + 4] + content[start : start + 2]
            steps[at] = int.from_bytes(halves, "little", signed=True)
        else:
            size = content[start - 2]
            free = at + 1 + (size + 1) // 2
            texts[at] = content[start : start + size].partition(b"\0")[0].decode("latin-1")
        is_mark[at + 1 : free], steps[at + 1 : free] = False, 0
    marks = np.flatnonzero(is_mark)
    owners = (np.searchsorted(marks, list(texts)) - 1).tolist()
    notes = {k: text for k, text in zip(owners, texts.values(), strict=True) if k >= 0}
    return np.cumsum(steps)[marks], codes[marks], notes


def _definitions(text: str) -> tuple[float | None, np.ndarray]:
    """Return the rate that a file states, and the symbol of each code, with the file's own."""
    rate = re.search(r"## time resolution: (\d+\.?\d*)", text)
    symbols = list(_SYMBOLS)
    own = text.partition("## annotation type definitions")[2].partition("## end")[0]
    for code, symbol in re.findall(r"(?m)^([1-4]?\d) (\S{1,8}) ", own):
        symbols[int(code)] = symbol
    return float(rate[1]) if rate else None, np.array(symbols)


def cluster_annotations(samples: np.ndarray, clusters: np.ndarray, fs_hz: float) -> bytes:
    """Return a file that marks each beat `Q`, unclassified, with its cluster as note and `num`.

    A beat that is alone has the note `-1` and the `num` 127.
    """
    import wfdb

    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrann(
            "record",
            "clu",
            np.asarray(samples, np.int64),
            ["Q"] * len(samples),
            num=np.where(clusters < 0, MOST_CLUSTERS, clusters),
            aux_note=list(map(str, clusters)),
            fs=fs_hz,
            write_dir=folder,
        )
        return Path(folder, "record.clu").read_bytes()
