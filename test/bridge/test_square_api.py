"""The access token's end, against a local Square."""

import asyncio

import httpx
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from bridge.square_server import ACCESS_TOKEN, REFRESH_TOKEN, SquareServer, new_order

from cookplan_ros.bridge.pos.square_api import SquareApi, SquareError
from cookplan_ros.errors import InputError


@pytest.fixture
def square(monkeypatch, tmp_path):
    (tmp_path / "token").write_text(ACCESS_TOKEN)
    monkeypatch.delenv("SQUARE_ACCESS_TOKEN", raising=False)
    monkeypatch.setenv("SQUARE_ACCESS_TOKEN_FILE", str(tmp_path / "token"))
    with SquareServer() as server:
        server.put(new_order("A"))
        yield server


def fetch(api, square):
    async def ask():
        async with httpx.AsyncClient(base_url=square.url, trust_env=False) as http:
            return await api.ask(http, "GET", "/v2/orders/A")

    return asyncio.run(ask())["order"]["id"]


def test_an_ended_token_is_reported_in_squares_words_and_read_again(square, tmp_path):
    api = SquareApi()
    assert fetch(api, square) == "A"
    square.token = "the-next-token"
    with pytest.raises(SquareError, match=r"401 \(UNAUTHORIZED: In words"):
        fetch(api, square)
    (tmp_path / "token").write_text(square.token)
    assert fetch(api, square) == "A"


def test_an_ended_token_is_renewed_once(square, monkeypatch):
    monkeypatch.setenv("SQUARE_REFRESH_TOKEN", "revoked")
    monkeypatch.setenv("SQUARE_APPLICATION_ID", "application")
    with pytest.raises(InputError, match="SQUARE_APPLICATION_SECRET"):
        SquareApi()
    monkeypatch.setenv("SQUARE_APPLICATION_SECRET", "secret")
    api, square.token = SquareApi(), "the-next-token"
    with pytest.raises(SquareError, match=r"not renewed.*UNAUTHORIZED"):
        fetch(api, square)
    monkeypatch.setenv("SQUARE_REFRESH_TOKEN", REFRESH_TOKEN)
    assert fetch(api, square) == fetch(api, square) == "A"
    assert [status for _, status in square.replies[2:]] == [401, 200, 200, 200]
