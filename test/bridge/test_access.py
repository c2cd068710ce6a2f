import asyncio

import httpx
import pytest
from starlette.responses import Response

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from cookplan_ros.bridge.http import access
from cookplan_ros.errors import InputError

JSON = {"Content-Type": "application/json"}
BEARER = {"Authorization": "Bearer sesame"}


def post(headers, token="", path="/pause", content=b""):
    """To the guard in this process, in front of an app that takes anything."""

    async def send():
        transport = httpx.ASGITransport(access.Guard(Response(), token))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost:8080") as http:
            return await http.post(path, headers=headers, content=content)

    return asyncio.run(send())


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "[::1]:8080"}, 200),
        ({"Origin": "http://localhost:8080", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "http://localhost:8081"}, 403),
        ({"Origin": "https://foreign.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "rebound.example:8080", "Origin": "http://rebound.example:8080"}, 403),
        ({"Host": "127.0.0.1.rebound.example"}, 403),
        ({"X-Forwarded-For": "192.0.2.1"}, 403),
    ],
)
def test_without_a_token_only_this_computer_and_the_screen_are_served(headers, status):
    assert post(headers).status_code == status


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        (BEARER, 200),
        ({**BEARER, "Host": "kitchen.example", "Origin": "https://kitchen.example"}, 200),
        ({**BEARER, "Origin": "https://foreign.example"}, 403),
        ({}, 401),
        ({"Authorization": "Bearer sesam"}, 401),
        ({"Authorization": "Bearer sésame".encode()}, 401),
    ],
)
def test_with_a_token_nobody_is_served_without_it(headers, status):
    assert post(headers, "sesame").status_code == status


def test_a_body_must_be_json_and_small_even_in_a_webhook():
    async def endless():
        while True:
            yield b" " * 1000

    assert post({"Content-Type": "text/plain"}, content=b"{}").status_code == 415
    assert post(JSON, content=b" " * access.MAX_BODY_BYTES).status_code == 200
    assert post(JSON, "sesame", "/webhooks/square", endless()).status_code == 413


def test_a_body_that_never_ends_is_given_up(monkeypatch):
    async def stuck():
        yield b"{"
        await asyncio.sleep(60)

    monkeypatch.setattr(access, "BODY_TIMEOUT_S", 0.01)
    assert post(JSON, content=stuck()).status_code == 408


def test_a_secret_comes_from_a_file_and_is_never_quoted(monkeypatch, tmp_path):
    (tmp_path / "token").write_text("sesame\n")
    monkeypatch.setenv("COOKPLAN_TOKEN_FILE", str(tmp_path / "token"))
    assert access.read_secret(access.TOKEN) == "sesame"
    (tmp_path / "empty").write_text("\n")
    (tmp_path / "words").write_text("open sesame")
    for name, cause in [("empty", "is empty"), ("words", "one word"), ("sesame", "cannot be read")]:
        monkeypatch.setenv("COOKPLAN_TOKEN_FILE", str(tmp_path / name))
        with pytest.raises(InputError, match=cause) as raised:
            access.read_secret(access.TOKEN)
        assert "sesame" not in str(raised.value)
