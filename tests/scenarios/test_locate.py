import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from scenarios.case import NetworkSource
from scenarios.errors import InputError
from scenarios.files import locate
from scenarios.loading import load_problem
from tests.builders import TRIANGLE, case_text, write_case

SHA256 = hashlib.sha256(TRIANGLE.encode()).hexdigest()


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(locate, "_cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("COMPARE_DATA_DIR", raising=False)
    return tmp_path / "cache"


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests += 1
            self.send_response(200 if self.path == "/small.inp" else 404)
            self.end_headers()
            self.wfile.write(TRIANGLE.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests = 0
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def remote_case(folder, port, sha256=SHA256, name="small.inp"):
    source = f'"small.inp"\nurl = "http://127.0.0.1:{port}/{name}"\nsha256 = "{sha256}"'
    (folder / "case.toml").write_text(case_text().replace('"small.inp"', source))
    return folder / "case.toml"


def test_a_network_is_downloaded_once(tmp_path, server, cache):
    case = remote_case(tmp_path, server.server_port)
    for _ in range(2):
        assert load_problem(case).network_bytes == TRIANGLE.encode()
    assert server.requests == 1
    (cache / "small.inp").write_text("damaged")
    assert load_problem(case).network_bytes == TRIANGLE.encode()


def test_a_download_with_the_wrong_checksum_is_not_kept(tmp_path, server, cache):
    with pytest.raises(InputError, match=r"case.toml: network, sha256: .*another checksum"):
        load_problem(remote_case(tmp_path, server.server_port, "0" * 64))
    assert not list(cache.iterdir())


def test_a_file_that_the_server_lacks(tmp_path, server):
    with pytest.raises(InputError, match=r"cannot download .*gone.inp"):
        load_problem(remote_case(tmp_path, server.server_port, name="gone.inp"))


@pytest.mark.parametrize("listens", [False, True], ids=["refused", "silent"])
def test_no_answer_gives_the_url_the_folder_and_the_offline_cases(
    tmp_path, cache, monkeypatch, listens
):
    monkeypatch.setattr(locate, "_DOWNLOAD_TIMEOUT_S", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listens:
            held.listen()
        with pytest.raises(InputError) as caught:
            load_problem(remote_case(tmp_path, held.getsockname()[1]))
    for part in ("http://127.0.0.1", str(cache), "demo, net3"):
        assert part in str(caught.value)


def test_local_copies_come_first_and_are_checked(tmp_path, server, monkeypatch):
    case, data = remote_case(tmp_path, server.server_port), tmp_path / "data"
    data.mkdir()
    (data / "small.inp").write_bytes(TRIANGLE.encode())
    load_problem(case, data)
    monkeypatch.setenv("COMPARE_DATA_DIR", str(data))
    load_problem(case)
    (tmp_path / "small.inp").write_text(TRIANGLE + "; changed")
    with pytest.raises(InputError, match=r"sha256: .*small.inp has another checksum"):
        load_problem(case)
    assert server.requests == 0


@pytest.mark.parametrize(
    ("file", "lies_at", "is_noted"),
    [
        ("small.inp", "cases/small.inp", False),
        ("./small.inp", "data/small.inp", False),
        ("../models/small.inp", "models/small.inp", False),
        ("../models/small.inp", "cases/small.inp", True),
        ("models/small.inp", "data/small.inp", True),
        ("C:\\models\\small.inp", "cases/small.inp", True),
        ("small.inp", "cache/small.inp", True),
    ],
)
def test_a_file_found_by_its_bare_name_alone_is_noted(tmp_path, file, lies_at, is_noted):
    for folder in ("cases", "models", "data", "cache"):
        (tmp_path / folder).mkdir()
    (tmp_path / lies_at).write_text(TRIANGLE)
    source = NetworkSource(file=file)
    found = locate.find_network(source, tmp_path / "cases" / "case.toml", tmp_path / "data")
    notes = locate.substitution_notes(source, found)
    assert [file in note and str(found) in note for note in notes] == [True] * is_noted


def test_a_case_notes_a_network_found_by_its_bare_name(tmp_path):
    path = write_case(tmp_path)
    path.write_text(path.read_text().replace('"small.inp"', '"models/small.inp"'))
    assert "models/small.inp" in load_problem(path).notes[0]
