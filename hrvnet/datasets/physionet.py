"""PhysioNet's databases: where they lie, their checksums, and their download."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath

from filelock import FileLock

from hrvnet.console import counted, progress, say
from hrvnet.datasets.digests import file_digest
from hrvnet.errors import HrvnetError, require, require_count
from hrvnet.locations import data_dir, is_offline

TIMEOUT_S = 30.0
RETRIES = 3
MANIFEST = "SHA256SUMS.txt"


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
        """The remote folder. `HRVNET_MIRROR` takes the place of PhysioNet's `files` address."""
        root = os.environ.get("HRVNET_MIRROR") or "https://physionet.org/files"
        return f"{root.rstrip('/')}/{self.name}/{self.version}/"

    @cached_property
    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file that the local manifest lists."""
        path = self.folder / MANIFEST
        lines = path.read_text(errors="replace").splitlines() if path.is_file() else []
        pairs = (line.split(maxsplit=1) for line in lines)
        return {pair[1].strip().lstrip("*"): pair[0] for pair in pairs if len(pair) == 2}

    def verify(self, path: Path) -> None:
        """Refuse a local file that differs from the manifest, if there is one."""
        expected = self.checksums.get(path.relative_to(self.folder).as_posix())
        require(
            expected is None or not path.is_file() or file_digest(path) == expected,
            f"{path} is truncated or corrupt: it does not match {MANIFEST}. "
            "Delete it to have it downloaded again, or replace it.",
        )

    def listing(self) -> list[str]:
        """Return the names of all the database's files, fetching the manifest if need be."""
        if not (self.folder / MANIFEST).is_file():
            with self._downloading([MANIFEST]):
                self._download(MANIFEST, None)
        self.__dict__.pop("checksums", None)
        return sorted(self.checksums)

    def fetch(self, names: Sequence[str]) -> list[Path]:
        """Return the paths of files, downloading those that are missing."""
        self._fetch_missing(names)
        return [self.folder / name for name in names]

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
        an earlier download was interrupted, or `download` asks for all that is missing. Then the
        first `limit` of the `catalogue` are fetched. Give `present` as a function that lists the
        folder, so that a download which another job ends during the listing is noticed.
        """
        if limit is not None:
            require_count("dataset.limit", limit)
        unfinished = self.folder / ".download-unfinished"
        was_unfinished = unfinished.exists()
        here = present() if callable(present) else present
        if len(here) >= (limit or 1) and not (download or was_unfinished or unfinished.exists()):
            return list(here[:limit])
        stems = list(catalogue()[:limit])
        self._fetch_missing([f"{stem}.{end}" for stem in stems for end in extensions], unfinished)
        return stems

    def _fetch_missing(self, names: Sequence[str], marker: Path | None = None) -> None:
        """Download what is missing. The file `marker` exists until all of it has arrived."""
        missing = [name for name in names if not (self.folder / name).is_file()]
        if not missing:
            return
        self._check_allowed(missing)
        unknown = sorted(set(missing) - set(self.listing()))
        require(
            not unknown,
            f"{self.folder / MANIFEST} does not list {', '.join(unknown[:3])}. "
            "Check the name, or delete that list to have it downloaded again.",
        )
        say(f"Downloading {counted(len(missing), 'file')} of {self.name} to {self.folder}")
        with self._downloading(missing), ThreadPoolExecutor(4) as pool:
            # The marker changes only under the lock, so no job clears that of a running download.
            if marker:
                marker.touch()
            done = pool.map(self._download, missing, map(self.checksums.get, missing))
            for _ in progress(done, self.name, len(missing)):
                pass
            if marker:
                marker.unlink(missing_ok=True)

    def _check_allowed(self, missing: Sequence[str]) -> None:
        shown = ", ".join(missing[:4]) + (f" and {len(missing) - 4:,} more" * (len(missing) > 4))
        lack = f"{self.folder} lacks {shown}"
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

    def _download(self, name: str, checksum: str | None) -> None:
        import pooch

        parts = PurePosixPath(name.replace("\\", "/"))
        require(
            not parts.is_absolute() and ".." not in parts.parts and ":" not in name,
            f"{MANIFEST} of {self.name} names a file outside its folder: {name}. Delete the list.",
        )
        pooch.get_logger().setLevel("WARNING")
        store = pooch.create(
            self.folder, self.url, registry={name: checksum}, retry_if_failed=RETRIES
        )
        try:
            # Pooch would create the folder too, but fails if another thread does so at once.
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            path = Path(store.fetch(name, downloader=pooch.HTTPDownloader(timeout=TIMEOUT_S)))
        except (OSError, ValueError) as error:
            cause = "wrong SHA-256" if "SHA256" in str(error) else str(error)[:150]
            raise HrvnetError(
                f"Could not download {self.url}{name} ({cause}). "
                "Run the command again; finished files are kept."
            ) from error
        path.chmod(0o644)
