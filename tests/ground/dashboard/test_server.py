import json
import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest

from tests.runs import index_at, read_history, write_history


def ask(dashboard, method, path, **headers):
    with closing(HTTPConnection(*dashboard.server_address, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


def read(dashboard, path):
    return json.loads(ask(dashboard, "GET", f"/api/{path}")[1])["data"]


def test_it_listens_on_loopback_with_a_token_of_its_own(serve):
    first, second = serve(), serve()
    assert first.server_address[0] == "127.0.0.1" and first.token != second.token
    assert first.url.endswith(f"/#{first.token}")
    for path in (*first.pages, "/api/scene", "/api/view/latest", "/api/series"):
        status, body = ask(first, "GET", path)
        assert status == 200 and first.token.encode() not in body


def test_a_command_needs_the_token(serve, commands):
    dashboard, other = serve(), serve()
    for offered in ("", "Bearer ", "Bearer é", f"Bearer {other.token}"):
        assert ask(dashboard, "POST", "/api/hold", Authorization=offered)[0] == 403
    right = {"Authorization": f"Bearer {dashboard.token}"}
    assert ask(dashboard, "GET", "/api/hold", **right)[0] == ask(dashboard, "POST", "/api/close", **right)[0] == 404
    assert not commands
    assert ask(dashboard, "POST", "/api/hold", **right) == (200, b'{"message":"as you say"}')
    assert ask(dashboard, "POST", "/api/replan", **right) == (409, b'{"message":"not now"}')
    assert commands == ["hold", "replan"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_other_hosts_and_origins_are_refused_even_with_the_token(serve, commands, headers):
    dashboard = serve()
    for method, path in (("GET", "/"), ("GET", "/api/view/latest"), ("POST", "/api/hold")):
        assert ask(dashboard, method, path, Authorization=f"Bearer {dashboard.token}", **headers)[0] == 403
    assert not commands


def test_a_tunnel_to_another_local_port_works(serve):
    assert ask(serve(), "GET", "/", Host="localhost:9000", Origin="http://localhost:9000")[0] == 200


def test_a_replay_takes_no_commands(serve):
    dashboard = serve(live=False)
    assert "#" not in dashboard.url
    assert ask(dashboard, "POST", "/api/hold", Authorization=f"Bearer {dashboard.token}")[0] == 404


def test_it_serves_nothing_but_its_page(serve):
    dashboard = serve()
    for path in ("/../server.py", "/scenario.json", "/api/view/-1", "/api/view/" + "9" * 5000):
        assert ask(dashboard, "GET", path)[0] == 404


def test_a_stalled_browser_holds_nobody_up(serve):
    dashboard = serve()
    with socket.create_connection(dashboard.server_address) as stalled:
        stalled.sendall(b"GET /api/view/lat")
        assert read(dashboard, "view/latest")["frame"]["phase"] == "done"


def test_a_view_has_only_what_led_up_to_it(serve, folder):
    view = read(serve(), f"view/{index_at(read_history(folder), 10)}")
    assert (view["time_s"], view["events"][-1]["kind"]) == (10, "link_lost")
    assert view["trails_m"][0][-1] == [None, None]
    assert view["trails_m"][2][-1] == view["frame"]["uavs"]["position_m"][2][:2]


def test_answers_stay_small_as_the_history_grows(serve, folder):
    frames, dashboard = read_history(folder), serve()
    write_history(folder, [])
    assert read(dashboard, "view/latest") is read(dashboard, "series") is None
    write_history(folder, (frames[tick % len(frames)] | {"tick": tick} for tick in range(10_000)))
    assert read(dashboard, "view/99999")["index"] == 9_999
    assert all(len(ask(dashboard, "GET", f"/api/{path}")[1]) < 30_000 for path in ("view/latest", "series"))
