import socket
import sys
import webbrowser
from http.client import HTTPConnection
from queue import Queue
from urllib.parse import urlsplit

import pytest

HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}

pytestmark = pytest.mark.slow


def status(server, path, headers, method="GET"):
    place = urlsplit(server.address)
    connection = HTTPConnection(place.hostname, place.port, timeout=300)
    try:
        headers = {name: value.format(port=place.port) for name, value in headers.items()}
        connection.request(method, path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_it_listens_on_loopback_only(server):
    listening = [c.laddr.ip for c in server.process.net_connections() if c.status == "LISTEN"]
    assert listening == ["127.0.0.1"]


def test_it_answers_its_own_page_only(server):
    ours = [
        {},
        {"Origin": "http://127.0.0.1:{port}"},
        {"Host": "localhost:9", "Origin": "http://localhost:9"},
    ]
    others = [
        {"Host": "example.org"},
        {"Host": "example.org:{port}", "Origin": "http://example.org:{port}"},
        {"Host": "127.0.0.1.example.org:{port}"},
        {"Origin": "http://example.org"},
        {"Origin": "http://127.0.0.1:9"},
        {"Origin": "null"},
    ]
    for headers in (*ours, *others):
        answers = [
            status(server, "/", headers),
            status(server, "/static/page.css", headers),
            status(server, "/websocket/", headers | HANDSHAKE),
        ]
        assert answers == ([200, 200, 101] if headers in ours else [403] * 3), headers
    assert status(server, "/session/1/upload/1", {}, "POST") == 403
    assert status(server, "/mine.toml", {}) == status(server, "/static/../server.py", {}) == 404


def test_without_the_extra_one_line_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    done = cli("serve")
    assert done == (2, "", "error: the live page needs Shiny: pip install 'shiny>=1.8'.\n")


def test_bad_input_is_refused_before_serving(cli):
    pytest.importorskip("shiny")
    done = cli("serve", "lnug")
    assert done.status == 2 and "Did you mean 'lung'?" in done.err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("serve", "lung", "--port", taken.getsockname()[1])
    assert done.status == 2 and "it is in use" in done.err


def test_it_opens_the_browser(cli, monkeypatch):
    opened = Queue()
    monkeypatch.setattr(pytest.importorskip("uvicorn").Server, "run", lambda *_: None)
    monkeypatch.setattr(webbrowser, "open", opened.put)
    assert cli("serve", "lung", "--port", 0, "--no-browser").status == 0
    done = cli("serve", "lung", "--port", 0)
    assert opened.get(timeout=300) in done.err and opened.empty()
