"""Short stretches of long PhysioNet records, fetched by byte range."""

import math
from pathlib import Path

from hrvnet.console import progress
from hrvnet.datasets.cache import digest_of
from hrvnet.datasets.download.physionet import Database
from hrvnet.errors import HrvnetError, require
from hrvnet.io import Signals, read_channel
from hrvnet.io.atomic import write_bytes, write_text
from hrvnet.io.readers.wfdb.header import header_lines, read_header
from hrvnet.locations import cache_dir
from hrvnet.signals.ecg.channels import ecg_channel

_BYTES_PER_SAMPLE = {16: 2.0, 61: 2.0, 80: 1.0, 212: 1.5}


class LongRecord:
    """The ECG channel of a record whose header is here, but perhaps not its signal file."""

    def __init__(self, database: Database, name: str) -> None:
        self.database, self.name = database, name
        self.comments = header_lines(database.folder / name)[1]
        self.header = header = read_header(database.folder / name)
        require(header.signals, "It has no signal file.")
        require(header.frames, "Its header does not give its length.")
        self.seconds = header.frames / header.fs_hz
        self._channel = ecg_channel([line.name or str(k) for k, line in enumerate(header.signals)])
        ecg = header.signals[self._channel]
        self._path = (Path(name).parent / ecg.file).as_posix()
        self._shared = [line for line in header.signals if line.file == ecg.file]
        simple = all(line.per_frame == 1 and not line.skew for line in self._shared)
        require(simple and ecg.format in _BYTES_PER_SAMPLE, f"{name} cannot be read in stretches.")
        require(
            self._path in database.checksums
            or not database.checksums
            or (database.folder / self._path).is_file(),
            f"The database has no {ecg.file}.",
        )

    def read(self, start_s: float, seconds: float) -> Signals:
        """Return a stretch, cached. Only its length is checked: checksums cover whole files."""
        fs_hz, ecg, shared = self.header.fs_hz, self.header.signals[self._channel], self._shared
        # Format 212 packs samples in pairs, so a stretch starts on an even frame.
        first, count = int(start_s * fs_hz) // 2 * 2, round(seconds * fs_hz)
        stem = (
            cache_dir()
            / "stretches"
            / digest_of([self.database.url, self.name, first, count])[:24]
            / "part"
        )
        if not stem.with_suffix(".hea").is_file():
            frame = _BYTES_PER_SAMPLE[ecg.format] * len(shared)
            offset = ecg.offset + int(first * frame)
            content = self.database.read_part(self._path, offset, math.ceil(count * frame))
            write_bytes(stem.with_suffix(".dat"), content)
            lines = [
                f"part.dat {ecg.format} {line.gain}({line.baseline})/{line.unit} 16 0 0 0 0 {k}"
                for k, line in enumerate(self.header.signals)
                if line.file == ecg.file
            ]
            write_text(
                stem.with_suffix(".hea"),
                "\n".join([f"part {len(shared)} {fs_hz} {count}", *lines, ""]),
            )
        return read_channel(stem, self._channel)


def long_records(database: Database) -> tuple[list[LongRecord], dict[str, str]]:
    """Return a database's records with an ECG, and why each other header was skipped.

    Only the headers are fetched.
    """

    def present() -> list[str]:
        headers = database.folder.rglob("[!.]*.hea")
        return sorted(path.relative_to(database.folder).as_posix()[:-4] for path in headers)

    def catalogue() -> list[str]:
        return [name[:-4] for name in database.listing() if name.endswith(".hea")]

    records, skipped = [], {}
    names = database.fetch_records(present, catalogue, ["hea"], None, False)
    for name in progress(names, database.name):
        try:
            records.append(LongRecord(database, name))
        except HrvnetError as error:
            skipped[name] = str(error)
    example = "".join(f" {name}: {why}" for name, why in list(skipped.items())[:1])
    require(records, f"{database.folder} holds no record with an ECG.{example}")
    return records, skipped
