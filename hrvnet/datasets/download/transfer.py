"""Fetching a file, or a part of one, from the first of several servers that has it."""

import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, urljoin, urlsplit

import requests
from requests.adapters import HTTPAdapter, Retry
from urllib3.exceptions import InvalidHeader

from hrvnet.console import duration, say
from hrvnet.errors import HrvnetError
from hrvnet.io.atomic import PARTIAL

T = TypeVar("T")
_BACKOFF_S = 0.5
_LONGEST_WAIT_S = 900.0
# After so many failures in a row a server is asked last for a while: a blocked one wastes time.
_MISSES, _SHUNNED_S = 3, 300.0


class Unavailable(HrvnetError):
    """Every server has answered, and none has the right file. Another try will not help."""


class _Lacks(Exception):
    """This server does not have what is asked for."""


class _Busy(Exception):
    """This server has asked to be left alone for a while."""


class Server:
    """An address with open connections, of which at most `connections` are in use at once.

    If `confined`, redirects to another host are not followed.
    """

    def __init__(self, url: str, connections: int, confined: bool) -> None:
        self.url, self.connections = url.rstrip("/") + "/", connections
        self.misses, self.shunned_until, self.free_at = 0, 0.0, 0.0
        self._slots = threading.Semaphore(connections)
        self._session = requests.Session()
        self._session.headers["Accept-Encoding"] = "identity"  # Ranges count the file's own bytes.
        if confined:
            self._session.hooks["response"].append(self._stay_on_host)
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, HTTPAdapter(pool_maxsize=connections))

    @contextmanager
    def get(
        self, name: str, timeout_s: float, first: int, last: int | None = None
    ) -> Iterator[Any]:
        """Open a file, asking for the bytes from `first` to `last`. The server may send it all."""
        ranged = first or last is not None
        wanted = {"Range": f"bytes={first}-{'' if last is None else last}"} if ranged else {}
        with self._slots:
            time.sleep(max(0, self.free_at - time.monotonic()))
            with self._session.get(
                self.url + quote(name), headers=wanted, timeout=timeout_s, stream=True
            ) as answer:
                if not answer.ok:
                    _ = answer.content  # Only a connection that was read to its end is used again.
                    self._refused(answer)
                start = re.match(r"bytes (\d+)-", answer.headers.get("Content-Range", ""))
                if answer.status_code == 206 and start and int(start[1]) != first:
                    raise OSError("the server sent another part than was asked for")
                yield answer

    def note(self, answered: bool) -> None:
        """Count a try, whether or not the server had the file."""
        self.misses = 0 if answered else self.misses + 1
        if self.misses >= _MISSES:
            self.shunned_until = time.monotonic() + _SHUNNED_S

    def _refused(self, answer: requests.Response) -> None:
        cause = f"HTTP {answer.status_code}"
        if answer.status_code in (403, 404, 410, 416):  # A bucket gives 403 for a missing file.
            raise _Lacks(cause)
        try:
            wait_s = max(_BACKOFF_S, Retry().parse_retry_after(answer.headers["Retry-After"]))
        except (KeyError, InvalidHeader):
            raise OSError(cause) from None
        if 5 < wait_s <= _LONGEST_WAIT_S and self.free_at < time.monotonic():
            say(f"{self.url} asks for a pause of {duration(wait_s)}.")
        self.free_at = max(self.free_at, time.monotonic() + wait_s)
        raise _Busy(f"{cause}, and it asks for a pause of {duration(wait_s)}")

    def _stay_on_host(self, answer: requests.Response, **_: Any) -> None:
        onward = urlsplit(urljoin(answer.url, answer.headers.get("Location", "")))
        if answer.is_redirect and onward.hostname != urlsplit(self.url).hostname:
            answer.close()
            raise _Lacks(f"it redirects to {onward.hostname}, which HRVNET_MIRROR does not name")


@dataclass(frozen=True)
class Transfers:
    """Servers with the same files, the preferred one first, and how long to try each."""

    servers: Sequence[Server]
    timeout_s: float
    retries: int

    def download(self, name: str, path: Path, is_right: Callable[[Path], bool]) -> None:
        """Fetch a file, which appears at `path` once `is_right` accepts it.

        What has arrived of it is kept beside `path` and continued, also by a later call. So only
        one process at a time may fetch a file.
        """
        part = path.with_name(f".{path.name}{PARTIAL}")
        path.parent.mkdir(parents=True, exist_ok=True)
        wrong: list[Server] = []

        def size() -> int:
            return part.stat().st_size if part.exists() else 0

        def attempt(server: Server) -> None:
            had = size()
            try:
                with server.get(name, self.timeout_s, had) as answer:
                    had *= answer.status_code == 206
                    _receive(answer, part, "ab" if had else "wb")
            except _Lacks as error:
                if "416" not in str(error):  # With 416, no byte is missing.
                    raise
            if part.exists() and is_right(part):
                part.replace(path)
                return
            part.unlink(missing_ok=True)
            if had:
                return attempt(server)  # The fault may lie in the part that was kept.
            wrong.append(server)
            raise (_Lacks if wrong.count(server) > 1 else OSError)("wrong SHA-256")

        self._from_any(name, attempt, size)

    def read_part(self, name: str, offset: int, size: int) -> bytes:
        """Return `size` bytes of a file, from `offset` on."""

        def attempt(server: Server) -> bytes:
            with server.get(name, self.timeout_s, offset, offset + size - 1) as answer:
                if answer.status_code != 206:
                    raise _Lacks("it is not served in parts")
                if len(answer.content) != size:
                    raise OSError("the server sent a part of another length")
                return answer.content

        return self._from_any(name, attempt)

    def _from_any(
        self,
        name: str,
        attempt: Callable[[Server], T],
        arrived: Callable[[], int] = lambda: 0,
    ) -> T:
        """Try the servers in turn. A try that brought bytes or was told to wait is no failure."""
        failures = dict.fromkeys(self.servers, 0)
        causes: dict[Server, Exception] = {}
        most, deadline = arrived(), time.monotonic() + _LONGEST_WAIT_S
        while usable := [
            server
            for server in self.servers
            if failures[server] <= self.retries
            and server.free_at <= deadline
            and not isinstance(causes.get(server), _Lacks)
        ]:
            now = time.monotonic()
            server = min(
                usable, key=lambda s: (failures[s], max(now, s.free_at), s.shunned_until > now)
            )
            time.sleep(_BACKOFF_S * (2 ** failures[server] - 1))
            try:
                result = attempt(server)
            except (OSError, _Lacks, _Busy) as error:
                causes[server] = error
                if arrived() > most:
                    most, deadline = arrived(), time.monotonic() + _LONGEST_WAIT_S
                elif not isinstance(error, _Busy):
                    failures[server] += 1
                    server.note(answered=isinstance(error, _Lacks))
            else:
                server.note(answered=True)
                return result
        told = " or ".join(
            f"{server.url}{name} ({str(causes.get(server, 'it asks for a long pause'))[:150]})"
            for server in self.servers
        )
        if all(isinstance(causes.get(server), _Lacks) for server in self.servers):
            raise Unavailable(
                f"Could not download {told}. Copy the file from elsewhere, or try later."
            )
        raise HrvnetError(
            f"Could not download {told}. Run the command again; what arrived is kept."
        )


def _receive(answer: requests.Response, part: Path, mode: str) -> None:
    try:
        with part.open(mode) as file:
            for chunk in answer.iter_content(2**16):
                file.write(chunk)
    except requests.RequestException:
        raise
    except OSError as error:
        raise HrvnetError(
            f"Cannot write in {part.parent}: {error.strerror}. Mend that, then try again."
        ) from error
