"""Short stretches of long PhysioNet records, fetched by byte range."""

import math
from pathlib import Path

from hrvnet.console import progress
from hrvnet.datasets.cache import digest_of
from hrvnet.datasets.download.physionet import Database
from hrvnet.errors import HrvnetError, require
from hrvnet.io import Signals, read_channel
from hrvnet.io.atomic import write_bytes, write_text
from hrvnet.io.readers.wfdb.header import header_lines
from hrvnet.locations import cache_dir
from hrvnet.signals.ecg.channels import ecg_channel

_BYTES_PER_SAMPLE = {"16": 2.0, "61": 2.0, "80": 1.0, "212": 1.5}


class LongRecord:
    """The ECG channel of a record whose header is here, but perhaps not its signal file."""

    def __init__(self, database: Database, name: str) -> None:
        import wfdb

        self.database, self.name = database, name
        self.comments = header_lines(database.folder / name)[1]
        try:
            self.header = header = wfdb.rdheader(str((database.folder / name).absolute()))
        except Exception as error:  # wfdb reports a damaged file with any exception at all.
            raise HrvnetError(f"{name}.hea is damaged ({error}). Copy it again.") from error
        require(header.n_sig and getattr(header, "file_name", None), "It has no signal file.")
        require(header.sig_len, "Its header does not give its length.")
        self.seconds = header.sig_len / header.fs
        self._channel = ecg_channel([str(lead or k) for k, lead in enumerate(header.sig_name)])
        file = header.file_name[self._channel]
        self._path = (Path(name).parent / file).as_posix()
        self._shared = [k for k, other in enumerate(header.file_name) if other == file]
        simple = all(header.samps_per_frame[k] == 1 and not header.skew[k] for k in self._shared)
        require(
            simple and header.fmt[self._channel] in _BYTES_PER_SAMPLE,
            f"{name} cannot be read in stretches.",
        )
        require(
            self._path in database.checksums
            or not database.checksums
            or (database.folder / self._path).is_file(),
            f"The database has no {file}.",
        )

    def read(self, start_s: float, seconds: float) -> Signals:
        """Return a stretch, cached. Only its length is checked: checksums cover whole files."""
        header, channel, shared = self.header, self._channel, self._shared
        layout = header.fmt[channel]
        # Format 212 packs samples in pairs, so a stretch starts on an even frame.
        first, count = int(start_s * header.fs) // 2 * 2, round(seconds * header.fs)
        stem = (
            cache_dir()
            / "stretches"
            / digest_of([self.database.url, self.name, first, count])[:24]
            / "part"
        )
        if not stem.with_suffix(".hea").is_file():
            frame = _BYTES_PER_SAMPLE[layout] * len(shared)
            offset = (header.byte_offset[channel] or 0) + int(first * frame)
            content = self.database.read_part(self._path, offset, math.ceil(count * frame))
            write_bytes(stem.with_suffix(".dat"), content)
            lines = [
                f"part.dat {layout} "
                f"{header.adc_gain[k]}({header.baseline[k]})/{header.units[k]} 16 0 0 0 0 {k}"
                for k in shared
            ]
            write_text(
                stem.with_suffix(".hea"),
                "\n".join([f"part {len(shared)} {header.fs} {count}", *lines, ""]),
            )
        return read_channel(stem, channel)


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
