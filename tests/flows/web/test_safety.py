import os
import socket
import subprocess
import sys

import httpx
import pytest
from fastapi.testclient import TestClient

from tests import farm
from windcore_flows.cli import web
from windcore_flows.web.app import create_app
from windcore_flows.web.safety import MAX_BODY_BYTES, TOKEN_VARIABLE

TOKEN = "a-token-for:these-tests"
PATHS = ("/", "/static/any.js", "/api/v1/openapi.json", "/api/v1/status", "/download/purchases.csv")
# Runs the command, then tells which of the heavy libraries it has imported.
PROGRAM = """
import atexit, sys
from windcore_flows.cli.main import main
atexit.register(lambda: print(sorted({"prefect", "tensorflow"} & set(sys.modules))))
main()
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    return farm.project(tmp_path)


def client_of(folder, token=None):
    """The application is called in this process: no request reaches a socket."""
    return TestClient(create_app(folder, token), base_url="http://localhost")


def test_a_token_guards_every_route(folder):
    client = client_of(folder, TOKEN)
    for path in PATHS:
        answer = client.get(path)
        assert answer.status_code == 401 and "Basic" in answer.headers["www-authenticate"]
    assert client.post("/api/v1/estimate", json={}).status_code == 401
    for offer in (f"Bearer {TOKEN}x", "Bearer ", "Basic ***", TOKEN, b"Bearer \xff", b"Basic \xff"):
        assert client.get("/api/v1/status", headers={"authorization": offer}).status_code == 401
    assert client.get("/api/v1/status", auth=(TOKEN, "")).status_code == 401
    assert client.get("/api/v1/status", auth=("anyone", TOKEN)).status_code == 200
    headers = {"authorization": f"Bearer {TOKEN}", "host": "wind.example"}
    assert client.get("/api/v1/status", headers=headers).status_code == 200


def test_without_a_token_only_loopback_names_are_answered(folder):
    client = client_of(folder)
    own = ("localhost:8000", "127.0.0.1", "[::1]:8000")
    for host in (
        *own,
        "wind.example",
        "localhost.example",
        "127.0.0.1.example",
        "localhost:1@x",
        "",
    ):
        answer = client.get("/api/v1/status", headers={"host": host})
        assert answer.status_code == (200 if host in own else 403), host
        assert "script-src 'self';" in answer.headers["content-security-policy"]
        assert "frame-ancestors 'none'" in answer.headers["content-security-policy"]
        assert answer.headers["x-content-type-options"] == "nosniff"


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "wind.example"])
def test_another_address_needs_a_token(folder, cli, monkeypatch, host):
    monkeypatch.setattr(web, "_listen", lambda *_: pytest.fail("it went on to listen"))
    assert TOKEN_VARIABLE in cli("web", "-p", folder, "--host", host, status=2).err
    monkeypatch.setenv(TOKEN_VARIABLE, "hunter2")
    refusal = cli("web", "-p", folder, "--host", host, status=2).err
    assert "16 characters" in refusal and "hunter2" not in refusal


def test_a_port_in_use_is_named(folder, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is in use" in cli("web", "-p", folder, "--port", port, status=1).err


def test_the_real_server_limits_requests_and_keeps_its_token(folder):
    command = [sys.executable, "-c", PROGRAM, "web", "-p", folder, "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | {TOKEN_VARIABLE: TOKEN}, **pipes) as server:
        try:
            address = server.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            headers = {"content-type": "application/json"}
            options = {"headers": headers, "timeout": 60, "trust_env": False}
            with httpx.Client(base_url=address, **options) as client:
                assert client.get("/api/v1/status").status_code == 401
                client.auth = ("", TOKEN)
                assert client.get("/api/v1/purchases").json()["items"] == []
                full = b" " * MAX_BODY_BYTES
                bodies = (full, full + b" ", iter([full]), iter([full, b" "]))
                answers = [client.post("/api/v1/estimate", content=body) for body in bodies]
            assert [answer.status_code for answer in answers] == [422, 413, 422, 413]
            assert answers[3].request.headers["transfer-encoding"] == "chunked"
            assert f"{MAX_BODY_BYTES:,}" in answers[3].json()["detail"]
        finally:
            server.terminate()
        out, err = server.communicate(timeout=60)
    assert (server.returncode, out) == (0, "[]\n")
    assert TOKEN not in err and "Traceback" not in err
