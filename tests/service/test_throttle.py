import asyncio
from types import SimpleNamespace

import pytest

from service.core.problems import Problem
from service.http import throttle as middleware


def test_a_key_has_a_burst_then_a_rate_and_slows_no_other(monkeypatch):
    clock, served = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(middleware, "time", SimpleNamespace(monotonic=lambda: clock.now))

    async def app(scope, receive, send):
        served.append(scope["state"]["caller"].key_id)

    throttle = middleware.Throttle(app, rate=2)

    def request(key_id):
        asyncio.run(throttle({"state": {"caller": SimpleNamespace(key_id=key_id)}}, None, None))

    for _ in range(2 * middleware.BURST_SECONDS):
        request(1)
    with pytest.raises(Problem) as refusal:
        request(1)
    request(2)
    clock.now += 0.5
    request(1)

    assert (refusal.value.status, refusal.value.headers) == (429, {"Retry-After": "1"})
    assert served[-3:] == [1, 2, 1]
