import time
from email.utils import formatdate

import numpy as np
import pytest

from hrvnet import HrvnetError
from hrvnet.datasets import load_challenge
from hrvnet.datasets.download import physionet, transfer
from hrvnet.datasets.download.physionet import Database
from tests.servers import serving
from tests.support import twelve_leads, write_challenge, write_manifest

NAMES = [f"f{k}" for k in range(40)]
LARGE = np.random.default_rng(0).bytes(2**22)


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(transfer, "_BACKOFF_S", 0.001)


def publish(server, files):
    folder = server.root / "db" / "1.0.0"
    folder.mkdir(parents=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    write_manifest(folder)
    return folder


@pytest.fixture
def both(mirror, tmp_path, monkeypatch):
    """Stand-ins for the bucket and the site, with the same files."""
    monkeypatch.delenv("HRVNET_MIRROR")
    with serving(tmp_path / "bucket") as bucket:
        monkeypatch.setattr(physionet, "SERVERS", {bucket.url: 4, mirror.url: 2})
        for server in (bucket, mirror):
            publish(server, {name: name.encode() * 9 for name in NAMES})
        yield bucket, mirror


def fetched(names):
    return [path.read_bytes() for path in Database("db").fetch(names)]


def test_the_bucket_serves_all_over_a_few_connections(both):
    bucket, site = both
    assert fetched(NAMES) == [name.encode() * 9 for name in NAMES]
    assert len(bucket.requests) == 41 and bucket.connections <= 4 and not site.requests


@pytest.mark.parametrize("fault", ["corrupt", "error", "cut", (403, {}), (404, {})], ids=str)
def test_the_site_serves_what_the_bucket_does_not(both, fault):
    bucket, site = both
    bucket.faults = {"f1": [fault] * 9, "SHA256SUMS.txt": [(200, {})] * 9}
    assert fetched(["f1", "f2"]) == [b"f1" * 9, b"f2" * 9]
    assert site.requests == ["SHA256SUMS.txt", "f1"]
    bucket.faults = {"f3": [(404, {})]}
    assert Database("db").read_part("f3", 1, 4) == b"3f3f"


def test_a_bucket_that_keeps_failing_is_left_alone(both):
    bucket, site = both
    bucket.faults = {name: ["error"] * 9 for name in NAMES}
    fetched(NAMES)
    assert len(site.requests) == 40 and len(bucket.requests) < 10 and site.connections <= 2


def test_a_mirror_is_the_only_address(both, tmp_path, monkeypatch):
    with serving(tmp_path / "own") as own:
        (publish(own, {"f1": b"1", "f2": b"2"}) / "f1").unlink()
        monkeypatch.setenv("HRVNET_MIRROR", own.url)
        with pytest.raises(HrvnetError, match="f1 \\(HTTP 404"):
            fetched(["f1"])
        elsewhere = both[1].url.replace("127.0.0.1", "localhost")
        own.faults["f2"] = [(302, {"Location": f"{elsewhere}/db/1.0.0/f2"})]
        with pytest.raises(HrvnetError, match="redirects to localhost"):
            fetched(["f2"])
    assert not both[0].requests and not both[1].requests


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(mirror, monkeypatch, as_date):
    monkeypatch.setattr(physionet, "RETRIES", 0)
    publish(mirror, {"a": b"a"})
    Database("db").listing()
    until = int(time.time()) + 2
    mirror.faults["a"] = [(429, {"Retry-After": formatdate(until, usegmt=True) if as_date else 1})]
    assert fetched(["a"]) == [b"a"]
    assert mirror.times[-1] > (until if as_date else mirror.times[-2] + 1) - 0.05


def test_a_very_long_pause_is_reported(mirror):
    publish(mirror, {"a": b"a"})
    mirror.faults["a"] = [(503, {"Retry-After": 10800})]
    with pytest.raises(HrvnetError, match="pause of 3.0 hours"):
        fetched(["a"])
    assert mirror.requests.count("a") == 1


def test_a_large_file_continues_within_and_between_runs(mirror, monkeypatch):
    monkeypatch.setattr(physionet, "RETRIES", 0)
    publish(mirror, {"large": LARGE})
    mirror.faults["large"] = ["cut", "cut", "error"]
    with pytest.raises(HrvnetError, match="what arrived is kept"):
        fetched(["large"])
    assert fetched(["large"]) == [LARGE]
    assert mirror.sent < 1.05 * len(LARGE)
    assert not list(Database("db").folder.glob("*.partial"))


@pytest.mark.parametrize(
    ("kept", "faults"),
    [(b"wrong", []), (LARGE, []), (LARGE + b"more", []), (LARGE[:999], ["whole"])],
    ids=["wrong", "complete", "too long", "no ranges"],
)
def test_whatever_was_kept_the_file_ends_right(mirror, monkeypatch, kept, faults):
    monkeypatch.setattr(physionet, "RETRIES", 0)
    publish(mirror, {"large": LARGE})
    Database("db").listing()
    (Database("db").folder / ".large.partial").write_bytes(kept)
    mirror.faults["large"] = faults
    assert fetched(["large"]) == [LARGE]


def test_a_manifest_as_other_tools_write_it(mirror):
    path = publish(mirror, {"a b#1": b"a", "c": b"c"}) / "SHA256SUMS.txt"
    first, second = (line.split(" ", 1) for line in path.read_text().splitlines())
    lines = [f"{first[0].upper()} *{first[1]}", "", "not an entry", f"{second[0]}  ./{second[1]}"]
    path.write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    assert fetched(Database("db").listing()) == [b"a", b"c"]


@pytest.fixture
def challenge(mirror):
    """The Challenge's layout, with a header whose signal file has another stem."""
    folder = mirror.root / "challenge-2021" / "1.0.3"
    group = folder / "training/ningbo/g13"
    for k in range(8):
        write_challenge(group / f"JS2307{k}", twelve_leads(seed=k), dx="426783006")
    header = group / "JS23074.hea"
    header.rename(group / "S23074.hea").write_text(
        (group / "S23074.hea").read_text().replace("JS23074 ", "S23074 ")
    )
    (group / "RECORDS").write_text("JS23070\n")
    (group / ".hea").write_text("")
    write_manifest(folder)
    return group


def test_odd_entries_do_not_stop_the_challenge(mirror, challenge, monkeypatch):
    # The real manifest has a checksum that its file does not match: that of JS13118.mat.
    (challenge / "JS23071.mat").write_bytes((challenge / "JS23071.mat").read_bytes()[::-1])
    (challenge / "JS23072.mat").unlink()
    cohort = load_challenge()
    assert set(cohort.table["record"]) == {"S23074", *(f"JS2307{k}" for k in (0, 3, 5, 6, 7))}
    assert sorted(cohort.skipped) == ["JS23071", "JS23072"]
    monkeypatch.setenv("HRVNET_OFFLINE", "1")
    for download in (False, True):
        assert load_challenge(download=download).fingerprint == cohort.fingerprint


def test_a_server_that_lacks_much_does_not_give_a_small_cohort(challenge):
    for path in challenge.glob("*.mat"):
        path.unlink()
    for _ in range(2):
        with pytest.raises(HrvnetError, match="HTTP 404"):
            load_challenge()
