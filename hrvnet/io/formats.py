"""The known formats: how a file's content tells which it has, and which reader takes it."""

import os
import re
import time
import zipfile
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from hrvnet.errors import HrvnetError, require
from hrvnet.io.content import Batch, Content, Source, Table, Waveform
from hrvnet.io.files import (
    MAX_TABLE_BYTES,
    SETTLED_S,
    check_file,
    parser_errors,
    start_of,
    unpacked,
)
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.arrays import npy
from hrvnet.io.readers.wfdb.annotations import resemble_annotations
from hrvnet.io.readers.wfdb.header import record_files, record_stem
from hrvnet.io.tables.people import mentions_people, split_people
from hrvnet.io.tables.sheet import read_sheet

# What `file_format` calls a reader's module. The others are `devices.<module>`.
_RELEASED_NAMES = {"record": "wfdb", "npy": "array", "polar": "hrm", "edf": "edf", "": "table"}


@dataclass(frozen=True)
class Format:
    """A kind of file.

    Attributes
    ----------
    name : str
        What messages call it.
    start : bytes
        A regular expression for its first bytes, after gzip is unpacked and UTF-16 is made UTF-8.
        For zip files, one for the names of the members, each after a line break.
    reader : str
        The module in `hrvnet.io.readers` whose `read(path, options, kind)` returns its content.
    advice : str
        For a format without a reader, how to convert it.
    many : bool
        Whether a file can hold many records.
    document : bool
        Whether it is passed over in a folder of recordings.
    """

    name: str
    start: bytes = b""
    reader: str = ""
    advice: str = ""
    many: bool = False
    document: bool = False


def _xml(root: str) -> bytes:
    prolog = r"(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*+(?:\[.*?\]\s*)?>)*+"
    return rf"{prolog}<(?:!DOCTYPE )?(?:\w+:)?(?:{root})[\s>/]".encode()


def _document(name: str, start: bytes, advice: str) -> Format:
    return Format(name, start, advice=advice, document=True)


_EXPORT = "Export the recording as EDF or CSV from the program that wrote it."
_BIOSIG = "Convert it to EDF, for example with BioSig: save2gdf -f=EDF IN OUT.edf."
_PICTURE = "A picture of an ECG holds no samples. Export the signal as XML, DICOM, EDF or CSV."
_PANDAS = "Load it with pandas, and save it with to_csv."
_UNPACK = "Unpack it, and give the files or their folder."

WFDB = Format("WFDB", reader="wfdb.record")
TABLE = Format("a table")
R_DATA = Format(
    "R data (RData or RDS)",
    rb"RD[XAB][23]\r?\n|X\n\0\0\0[\x02\x03]",
    advice="Load it in R, and save the recording with write.csv.",
)
# The first match wins. Text that matches nothing is a table.
FORMATS = (
    Format("EDF", rb"0[ \0]{7}[^\n]{176} *\d{3,8} *[^\n]{44}[-\d ]{8}", "edf"),
    Format("BDF", rb"\xffBIOSEMI", "edf"),
    Format("NumPy", rb"\x93NUMPY", "arrays.npy", many=True),
    Format("MATLAB 7.3", rb"MATLAB 7\.3", "arrays.hdf5", many=True),
    Format("MATLAB", rb"MATLAB 5\.0", "arrays.matlab", many=True),
    Format("MATLAB 4", rb"[\0\n\x14\x1e(2]\0{3}.{8}\0{4}[\x02-@]\0{3}[A-Za-z]", "arrays.matlab"),
    Format("HDF5", rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n", "arrays.hdf5", many=True),
    Format("DICOM", rb".{128}DICM|[\x02\x08]\0[\0\x05\x16]\0(UL|CS|UI|.\0\0\0)", "dicom"),
    Format("FIT", rb"[\x0c\x0e].{7}\.FIT", "wearables.fit"),
    Format("ISHNE", rb"ISHNE1\.0|ANN  1\.0", "ishne"),
    Format("AcqKnowledge", rb"..([\x1e-\x96]\0{3}..\0\0|\0{3}[\x1e-\x96]\0\0)", "acqknowledge"),
    Format("GE MUSE XML", _xml("RestingECG"), "ecg_xml.muse"),
    Format("GE CardioSoft XML", _xml("CardiologyXML"), "ecg_xml.cardiosoft"),
    Format("HL7 aECG", _xml("AnnotatedECG"), "ecg_xml.aecg"),
    Format("Philips Sierra XML", _xml("restingecgdata"), "ecg_xml.sierra"),
    Format("Mortara XML", _xml("ECG"), "ecg_xml.mortara"),
    Format("Schiller SEMA XML", _xml(r"[\w.]*SchillerEDI"), "ecg_xml.schiller"),
    Format("Suunto SML", _xml("sml"), "wearables.suunto"),
    Format("Suunto XML", _xml("[Hh]eader") + b".*<Duration>|" + _xml("IBI"), "wearables.suunto"),
    Format("Apple Health XML", _xml("HealthData"), "wearables.apple_health"),
    Format("Polar HRM", rb"(?i)\s*\[Params\]|.*\n\s*\[HRData\]", "wearables.polar"),
    Format(
        "a WFDB header under another name",
        rb"(#[^\n]*\n)*\S+ \d+ [\d.]+[^\n]*\n\S+\.(?i:dat|mat) \d+",
        advice="Let its name end in .hea, and put its signal file beside it.",
    ),
    Format("SCP-ECG", rb".{16}SCPECG|.{6}..\0\0[\x70-\xff]\0\0\0[\x0a-\x1e]{2}", advice=_BIOSIG),
    Format("MFER", rb"@ MFR ", advice=_BIOSIG),
    Format("GDF", rb"GDF \d\.\d", advice=_BIOSIG),
    Format("LabChart data", rb"AdiCFWB|CFWB", advice=_EXPORT),
    Format("an XDF stream", rb"XDF:", advice="Load it with pyxdf, and save the signal as CSV."),
    Format("Parquet", rb"PAR1", advice=_PANDAS),
    Format("Arrow or Feather", rb"ARROW1|FEA1", advice=_PANDAS),
    Format(
        "a Python pickle",
        rb"\x80[\x02-\x05][\x95}\]c(\x8a]",
        advice="Loading one can run code. If you trust it, load it yourself and use numpy.save.",
    ),
    R_DATA,
    Format("an SQLite database", rb"SQLite format 3", advice="Export the recording as CSV."),
    Format("an old Excel or Office file", rb"\xd0\xcf\x11\xe0", advice="Save it as xlsx or CSV."),
    Format("sound (WAV or FLAC)", rb"RIFF....WAVE|fLaC", advice="Save its samples as CSV."),
    Format(
        "TCX or GPX",
        _xml("TrainingCenterDatabase|gpx"),
        advice="It holds averaged heart rates. Export the original FIT file, with HRV logging on.",
    ),
    _document("PDF", rb"%PDF-", _PICTURE),
    _document(
        "an image",
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM....\0\0\0\0|RIFF....WEBP|....ftyp|"
        + _xml("svg"),
        _PICTURE,
    ),
    _document(
        "an archive", rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar", _UNPACK
    ),
    _document(
        "a web page",
        b"(?i)" + _xml("html"),
        "Download the file itself, not the page that shows it.",
    ),
    _document("rich text (RTF)", rb"\{\\rtf", "Save it as plain text."),
    _document("JSON", rb'\s*(\[\s*)?\{\s*"', "Save the intervals or the signal as CSV."),
    _document("a Git LFS pointer", rb"version https://git-lfs", "Get the data with git lfs pull."),
    Format(
        "XML of an unknown kind",
        rb"\s*<\?xml|" + _xml(r"[A-Za-z][\w.-]*") + b".*</",
        advice="Export it as HL7 aECG, DICOM, EDF or CSV.",
    ),
)
XLSX = Format("xlsx", rb".*\nxl/workbook\.xml")
ZIPPED = (
    XLSX,
    Format("NumPy npz", rb"(\n[^\n]+\.npy)+$", "arrays.npz", many=True),
    Format(
        "a spreadsheet (ODS, Numbers or xlsb)",
        rb".*\n(content\.xml|Index/|xl/)",
        advice="Save it as xlsx or CSV.",
    ),
    Format("a PyTorch file", rb".*/data\.pkl", advice="Load it, and save it with numpy.save."),
    _document("a Word or PowerPoint file", rb".*\n(word|ppt)/", "Save the numbers as CSV."),
    _document("a zip archive", b"", _UNPACK),
)
UNKNOWN = Format(
    "not text, nor of a known format",
    advice=f"{_EXPORT} If it is a WFDB signal or annotation file, put its .hea file beside it.",
)


def identify(path: Path) -> Format:
    """Return the format of a file, or of the WFDB record that a stem stands for."""
    stem = record_stem(path)
    # A signal file has no mark of its own, or that of MATLAB, and only its header explains it.
    of_record = stem and (path == stem or path.suffix == ".hea" or path in record_files(stem))
    if of_record and path.suffix.lower() != ".edf":
        return WFDB
    require(not path.is_dir(), f"{path} is a folder. Give the files in it.")
    require(path.is_file(), f"There is no file or WFDB record {path}. Check the name.")
    start = start_of(path)
    if start.startswith(b"PK\x03\x04"):
        with parser_errors(path.name, "zip"), zipfile.ZipFile(unpacked(path)) as archive:
            found = _first_match(ZIPPED, "\n".join(["", *archive.namelist()]).encode())
            if found is XLSX:
                npy.check_archive(archive, MAX_TABLE_BYTES)
    else:
        # R also packs its files with bzip2 and xz, which hide their mark.
        of_r = path.suffix.lower() in (".rdata", ".rda", ".rds")
        found = (
            R_DATA
            if of_r and start.startswith((b"BZh", b"\xfd7z"))
            else _first_match(FORMATS, start)
        )
    if found:
        return found
    if len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", start)) <= len(start) / 100:
        return TABLE
    check_file(path)
    annotated = path.suffix.lower() != ".dat" and (stem or resemble_annotations(start))
    return WFDB if annotated else UNKNOWN


def may_hold_many(path: Path) -> bool:
    """Tell, without reading much of it, whether a file may hold many records."""
    found = identify(path)
    return found.many or found is XLSX or (found is TABLE and mentions_people(start_of(path)))


def open_content(source: Any, options: ReadOptions, kind: str) -> Content | Batch:
    """Return the content of a file or an array, which may be many records."""
    if not isinstance(source, str | os.PathLike):
        return npy.read(source, options, kind)
    path = Path(source).expanduser()
    found = identify(path)
    if found.advice:
        raise HrvnetError(f"{path.name} is {found.name}, and cannot be read. {found.advice}")
    if not found.reader:
        if not may_hold_many(path):
            return Table(path)
        sheet = read_sheet(path)
        parts = {label: partial(Table, path, part) for label, part in split_people(sheet).items()}
        return Batch(dict(parts)) if parts else Table(path, sheet)
    guard = parser_errors(path.name, found.name)
    reader = f"hrvnet.io.readers.{found.reader}"
    content = guard(lambda: import_module(reader).read(path, options, kind))()
    if isinstance(content, Batch):
        return Batch({label: guard(read) for label, read in content.records.items()})
    if isinstance(content, Waveform):
        content = replace(content, load=guard(content.load))
    return replace(content, source={"format": found.name, **content.source})


def read_content(source: Any, options: ReadOptions, kind: str) -> Content:
    """Return the content of one recording, for a model of the kind `rr` or `ecg`.

    `source` is a path, an array, a `Source`, or the name of one record, such as `all.npy[3]`.
    """
    if isinstance(source, Source):
        if source.read:
            return source.read()
        source = source.path
    source, label = split_label(source)
    content = open_content(source, options, kind)
    if not isinstance(content, Batch):
        require(label is None, f"{source} holds one recording. Leave out [{label}].")
        return content
    require(
        label in content.records,
        f"It holds {len(content.records):,} records. Name one, as in "
        f"FILE[{next(iter(content.records), 0)}], or list them with hrvnet.io.recordings.",
    )
    return content.records[str(label)]()


def split_label(source: Any) -> tuple[Any, str | None]:
    """Part the name of one record among many, such as `all.npy[3]`, into file and label."""
    found = isinstance(source, str | os.PathLike) and re.fullmatch(r"(.+)\[(.+)\]", str(source))
    if found and Path(found[1]).expanduser().is_file() and not Path(source).expanduser().exists():
        return Path(found[1]), found[2]
    return source, None


def file_format(path: Path) -> str:
    """Return `wfdb`, `edf`, `hrm`, `array`, `table`, or the name of another format."""
    found = identify(path)
    module = found.reader.rpartition(".")[2]
    return found.name if found.advice else _RELEASED_NAMES.get(module, f"devices.{module}")


def files_read(path: Path) -> list[Path]:
    """Return every file on which the reading of a path can depend."""
    stem = record_stem(path)
    try:
        if stem is None or identify(path) is not WFDB:
            return [split_label(path)[0]]
    except HrvnetError:
        return [path]
    return sorted({*record_files(stem), *_namesakes(stem)})


def _namesakes(stem: Path) -> list[Path]:
    """Return the files `stem.*`, without listing a large folder anew for each of its records."""
    changed_ns = stem.parent.stat().st_ctime_ns
    listing = _names_in if time.time() - changed_ns / 1e9 > SETTLED_S else _names_in.__wrapped__
    names = listing(stem.parent.absolute(), changed_ns)
    first, last = (bisect_left(names, stem.name + end) for end in "./")
    return [stem.parent / name for name in names[first:last]]


@lru_cache(8)
def _names_in(folder: Path, changed_ns: int) -> list[str]:
    return sorted(os.listdir(folder))  # noqa: PTH208


def _first_match(formats: tuple[Format, ...], start: bytes) -> Format | None:
    return next((known for known in formats if re.match(known.start, start, re.DOTALL)), None)
