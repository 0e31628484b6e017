"""PhysioNet's databases: where they lie, their checksums, and their download."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from filelock import FileLock

from hrvnet.console import counted, progress, say
from hrvnet.datasets.cache import file_digest
from hrvnet.errors import require, require_count
from hrvnet.io.atomic import write_text
from hrvnet.io.readers.wfdb.header import record_files
from hrvnet.locations import data_dir, is_offline

_ENTRY = re.compile(r"^\s*([0-9a-fA-F]{64})[ \t]+\*?(?:\./)?(.*\S)", re.MULTILINE)


if TYPE_CHECKING:
    from hrvnet.datasets.download.transfer import Server, Transfers

# PhysioNet's open bucket, then its site, with the connections that each gets at once.
SERVERS = {"https://physionet-open.s3.amazonaws.com": 16, "https://physionet.org/files": 4}
TIMEOUT_S = 30.0
RETRIES = 3
MANIFEST = "SHA256SUMS.txt"
_SELECTION = ".selection"


def _addresses() -> dict[str, int]:
    mirror = os.environ.get("HRVNET_MIRROR")
    require(
        not mirror or re.match("https?://", mirror, re.IGNORECASE),
        f"HRVNET_MIRROR must start with http:// or https://, not be {mirror!r}. "
        "For a folder, set HRVNET_DATA.",
    )
    return {mirror: 4} if mirror else SERVERS


@cache
def _server(url: str, connections: int) -> "Server":
    from hrvnet.datasets.download.transfer import Server

    return Server(url, connections, confined=url not in SERVERS)


def _shown(names: Sequence[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4:,} more" if len(names) > 4 else "")


@dataclass(frozen=True)
class Database:
    """A database, by PhysioNet's name for its folder and its version."""

    name: str
    version: str = "1.0.0"

    @property
    def folder(self) -> Path:
        """The local folder."""
        return data_dir() / self.name

    @property
    def url(self) -> str:
        """The remote folder, on PhysioNet's site or on `HRVNET_MIRROR`."""
        return f"{list(_addresses())[-1].rstrip('/')}/{self._remote('')}"

    @cached_property
    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file that the local manifest lists."""
        return read_manifest(self.folder / MANIFEST)

    def verify(self, path: Path) -> None:
        """Refuse a local file that differs from the manifest, if there is one."""
        expected = self.checksums.get(path.relative_to(self.folder).as_posix())
        require(
            expected is None or not path.is_file() or file_digest(path) == expected,
            f"{path} is truncated or corrupt: it does not match {MANIFEST}. "
            "Delete it to have it downloaded again, or replace it.",
        )

    def listing(self) -> list[str]:
        """Return the names of the database's files, fetching the manifest if need be.

        Hidden files, and names that lead out of the folder, are left out.
        """
        path = self.folder / MANIFEST
        if not path.is_file():
            with self._downloading([MANIFEST]):
                if not path.is_file():  # Another job may have fetched it meanwhile.
                    self._transfers.download(
                        self._remote(MANIFEST), path, lambda part: bool(read_manifest(part))
                    )
        self.__dict__.pop("checksums", None)
        require(self.checksums, f"{path} lists no files. Delete it to have it downloaded again.")
        return sorted(name for name in self.checksums if is_inside(name) and "/." not in f"/{name}")

    def fetch(self, names: Sequence[str]) -> list[Path]:
        """Return the paths of files, downloading those that are missing."""
        if missing := self._missing(names):
            self._check_allowed(missing)
            for name in missing:
                require(is_inside(name), f"{self.name} has no file outside its folder: {name}.")
            unknown = sorted(set(missing) - set(self.listing()))
            require(
                not unknown,
                f"{self.folder / MANIFEST} does not list {_shown(unknown)}. "
                "Check the name, or delete that list to have it downloaded again.",
            )
            self._announce(missing)
            with self._downloading(missing):
                self._download(missing, 0)
        return [self.folder / name for name in names]

    def fetch_selection(self, names: Sequence[str]) -> list[Path]:
        """Return `fetch` of records that a study has picked. They must not pass for a copy."""
        if missing := self._missing(names):
            with self._downloading(missing):
                (self.folder / _SELECTION).touch()
        return self.fetch(names)

    def read_part(self, name: str, offset: int, size: int) -> bytes:
        """Return some bytes of a file, from the local copy or else from a server."""
        local = self.folder / name
        if local.is_file():
            with local.open("rb") as file:
                file.seek(offset)
                content = file.read(size)
            require(len(content) == size, f"{local} is truncated. Delete it, or copy it again.")
            return content
        require(
            not is_offline(),
            f"{local} is missing, and HRVNET_OFFLINE is set. Copy it from {self.url}{name}.",
        )
        return self._transfers.read_part(self._remote(name), offset, size)

    def fetch_records(
        self,
        present: Sequence[str] | Callable[[], Sequence[str]],
        catalogue: Callable[[], Sequence[str]],
        extensions: Sequence[str],
        limit: int | None,
        download: bool,
    ) -> list[str]:
        """Return the stems of the records to use from a large database, fetching what is due.

        The records `present` are used as they are, unless there are none or fewer than `limit`,
        an earlier download was interrupted or a selection, or `download` asks for all that is
        missing. Then the first `limit` of the `catalogue` are fetched. Give `present` as a function
        that lists the folder, so that a download which another job ends meanwhile is noticed.

        A few files that the manifest omits, or that no server has as listed, stop nothing. Their
        records are returned too, for the reader to list as skipped.
        """
        if limit is not None:
            require_count("dataset.limit", limit)
        unfinished = self.folder / ".download-unfinished"
        due = download or unfinished.exists() or (self.folder / _SELECTION).exists()
        here = present() if callable(present) else present
        if len(here) >= (limit or 1) and not (due or unfinished.exists()):
            return list(here[:limit])
        stems = list(catalogue()[:limit])
        self._fetch_listed([f"{stem}.{end}" for stem in stems for end in extensions], unfinished)
        return stems

    def _fetch_listed(self, names: Sequence[str], marker: Path) -> None:
        """Download what is missing and can be had. `marker` exists until all of it has arrived."""
        if not (missing := self._missing(names)):
            return
        if not (self.folder / MANIFEST).is_file():
            self._check_allowed(missing)
        note = self.folder / ".unavailable"
        given_up = set(note.read_text("utf-8").splitlines() if note.is_file() else ())
        wanted = set(self.listing()) - (given_up if is_offline() else set())
        unpaired = {name.rpartition(".")[0] for name in missing if name not in self.checksums}
        if not (missing := [name for name in missing if name in wanted]):
            return
        self._check_allowed(missing)
        self._announce(missing)
        with self._downloading(missing):
            # The marker changes only under the lock, so no job clears that of a running download.
            marker.touch()
            spare = min(max(4, len(names) // 1000), len(names) // 2)
            lost = self._download(missing, spare)
            # A header may name a signal file of another stem: S23074.hea names JS23074.mat.
            named = [name for stem in unpaired for name in self._files(stem) if name in wanted]
            lost += self._download(named, spare)
            if lost:
                say(f"No server has {_shown(lost)} as {MANIFEST} lists it. Going on without.")
                write_text(note, "\n".join(sorted(given_up.union(lost))))
            marker.unlink(missing_ok=True)

    def _files(self, stem: str) -> list[str]:
        paths = record_files(self.folder / stem)[1:]
        inside = [path for path in paths if path.is_relative_to(self.folder)]
        return [path.relative_to(self.folder).as_posix() for path in inside]

    def _remote(self, name: str) -> str:
        return f"{self.name}/{self.version}/{name}"

    @property
    def _transfers(self) -> "Transfers":
        from hrvnet.datasets.download.transfer import Transfers  # Only a download needs `requests`.

        servers = [_server(*address) for address in _addresses().items()]
        return Transfers(servers, TIMEOUT_S, RETRIES)

    def _missing(self, names: Sequence[str]) -> list[str]:
        return [name for name in dict.fromkeys(names) if not (self.folder / name).is_file()]

    def _announce(self, missing: Sequence[str]) -> None:
        say(f"Downloading {counted(len(missing), 'file')} of {self.name} to {self.folder}")

    def _check_allowed(self, missing: Sequence[str]) -> None:
        lack = f"{self.folder} lacks {_shown(missing)}"
        require(
            not is_offline(),
            f"{lack}, and HRVNET_OFFLINE is set. Copy the files there from {self.url}, "
            "or point HRVNET_DATA at the folder that holds the database.",
        )
        nearest = next(path for path in (self.folder, *self.folder.parents) if path.exists())
        require(
            os.access(nearest, os.W_OK),
            f"{lack}, and is read-only. Point HRVNET_DATA at a writable or a complete folder.",
        )

    @contextmanager
    def _downloading(self, missing: Sequence[str]) -> Iterator[None]:
        self._check_allowed(missing)
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / ".lock"):
            yield

    def _download(self, names: Sequence[str], spare: int) -> list[str]:
        """Fetch those that are still missing, and return the unavailable: at most `spare`."""
        from hrvnet.datasets.download.transfer import Unavailable

        transfers, checksums = self._transfers, self.checksums
        lost: list[str] = []

        def fetch(name: str) -> None:
            try:
                transfers.download(
                    self._remote(name),
                    self.folder / name,
                    lambda part: file_digest(part) == checksums[name],
                )
            except Unavailable:
                lost.append(name)
                if len(lost) > spare:
                    raise

        missing = self._missing(names)
        with ThreadPoolExecutor(max(server.connections for server in transfers.servers)) as pool:
            for _ in progress(pool.map(fetch, missing), self.name, len(missing)):
                pass
        return sorted(lost)


def read_manifest(path: Path) -> dict[str, str]:
    """Return the checksum of each name. Other lines, and a missing file, give nothing."""
    text = path.read_text("utf-8-sig", "replace") if path.is_file() else ""
    return {name: checksum.lower() for checksum, name in _ENTRY.findall(text)}


def is_inside(name: str) -> bool:
    """Tell whether a listed name stays within the list's folder, on any system."""
    parts = PurePosixPath(name.replace("\\", "/"))
    return not parts.is_absolute() and ".." not in parts.parts and ":" not in name
