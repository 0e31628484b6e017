import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import torch

from tests.support import TINY, run


@pytest.fixture(autouse=True)
def seeded():
    """Give each test the same random numbers, whichever tests ran before it."""
    torch.manual_seed(0)


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """Return the run folder of a tiny model, training it on first use."""

    @cache
    def folder(model):
        path = tmp_path_factory.mktemp(model)
        run("train", path, f"model={model}", *TINY[model])
        return path

    return folder


@pytest.fixture
def data_dir(tmp_path, monkeypatch):
    monkeypatch.setenv("HRVNET_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("HRVNET_CACHE", str(tmp_path / "cache"))
    return tmp_path / "data"


@pytest.fixture
def mirror(tmp_path, data_dir, monkeypatch):
    """Serve `root` on loopback. `faults` lists what goes wrong with a file's next requests."""
    state = SimpleNamespace(root=tmp_path / "remote", requests=[], faults={}, sent=0)
    closing = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            file = state.root / self.path.lstrip("/")
            state.requests.append(file.name)
            fault = state.faults[file.name].pop(0) if state.faults.get(file.name) else None
            if fault == "stall":
                closing.wait(5)
                return
            if fault == "error" or not file.is_file():
                self.send_error(503 if fault else 404)
                return
            content = file.read_bytes()[:: -1 if fault == "corrupt" else 1]
            if part := self.headers["Range"]:
                first, last = map(int, part.removeprefix("bytes=").split("-"))
                content = content[first : last + 1]
            self.send_response(206 if part else 200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            state.sent += len(content)
            self.wfile.write(content[: len(content) // 2] if fault == "cut" else content)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("HRVNET_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("HRVNET_OFFLINE")
        yield state
        closing.set()
        server.shutdown()
