"""What a command has finished, on disk, so that it can continue after it was killed.

Each line is a checksum and JSON. The first describes the command, and each other one a recording.
"""

import hashlib
import json
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from hrvnet.console import counted, progress, say
from hrvnet.errors import HrvnetError, require
from hrvnet.io.atomic import plain, writing
from hrvnet.io.files import file_digest

JOURNAL_FORMAT = 1


class Journal:
    """Plain values under keys. Only the keys are held in memory."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._file, self._path = file, path
        self._places: dict[str, int] = {}
        self._digest = lru_cache(4)(file_digest)  # One file may hold many recordings.
        self.worth_keeping = True  # until it is known to be empty

    def key(self, name: str, files: Callable[[], Iterable[Path]]) -> str | None:
        """Return what stands for a recording as its files are now, if they can be read."""
        try:
            digests = [(file.name, self._digest(file)) for file in files() if file.is_file()]
        except OSError:
            return None
        return hashlib.sha256(json.dumps([name, digests]).encode()).hexdigest()[:32]

    def __contains__(self, key: str | None) -> bool:
        """Tell whether an earlier start of the command finished a recording."""
        return key in self._places

    def __getitem__(self, key: str) -> Any:
        self._file.seek(self._places[key])
        return _parsed(self._file.readline())[1]

    def add(self, key: str, value: Any) -> None:
        """Hand a line to the operating system, which keeps it however this process ends."""
        content = json.dumps([key, value]).encode()
        with writing(self._path):
            self._file.write(b"%08x %b\n" % (zlib.crc32(content), content))
            self._file.flush()
        self.worth_keeping = key != "command"

    def begin(self, command: dict[str, Any], output: Path) -> None:
        """Take over the whole lines of the same command, and refuse those of another."""
        self._file.seek(0)
        earlier, end = {}, 0
        for line in progress(self._file, "Finished recordings"):
            with suppress(ValueError):
                key, value = _parsed(line)
                if key == "command":
                    earlier = value
                elif earlier:
                    self._places[key] = end
            end += len(line) if line.endswith(b"\n") else 0
        if not self._places:
            self._file.truncate(0)
            self.add("command", command)
            return
        differing = [name for name in command | earlier if command.get(name) != earlier.get(name)]
        require(
            not differing,
            f"{output} was begun with other settings ({', '.join(differing)}). Repeat that command "
            f"to finish it, choose another output, or delete {self._path} to start anew.",
        )
        self._file.truncate(end)
        say(f"Continuing {output} after {counted(len(self._places), 'finished recording')}.")


@contextmanager
def journal_of(output: Path, command: dict[str, Any]) -> Iterator[Journal]:
    """Hold the journal beside an output. It is deleted once the block has succeeded."""
    path = output.with_name(f".{output.name}.journal")
    with writing(output):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b")
    journal = Journal(file, path)
    try:
        _lock(file, output)
        journal.begin(plain({"format": JOURNAL_FORMAT, **command}), output)
        yield journal
        journal.worth_keeping = False
    finally:
        with suppress(OSError):  # A full disk has been reported already.
            file.close()
        if not journal.worth_keeping:
            path.unlink(missing_ok=True)


def _parsed(line: bytes) -> Any:
    if not line.endswith(b"\n") or int(line[:8], 16) != zlib.crc32(line[9:-1]):
        raise ValueError
    return json.loads(line[9:])


def _lock(file: IO[bytes], output: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        raise HrvnetError(
            f"Another process is writing {output}. Wait for it, or give each its own output."
        ) from error
    except OSError:  # Some clusters' file systems have no locks.
        pass
