"""Requests to a service: waiting for its workers, following its pages, raising its problems."""

import io
import math
import os
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import httpx2

from prognostics.storage import Json

_WAIT_SECONDS = 25  # a request: proxies commonly give up after 30 or 60
_TRIES = 4
_TRY_AGAIN = (429, 502, 503, 504)
_LONGEST_PAUSE_SECONDS = 30
_PAGE = 1000


class ServiceError(Exception):
    """A refusal. The message is the problem's `detail`, and `problem` is the whole document."""

    def __init__(self, problem: Json) -> None:
        super().__init__(problem)
        self.problem = problem
        self.status: int | None = problem.get("status")

    def __str__(self) -> str:
        return str(self.problem["detail"])


class Connection:
    """A service at `url`. `timeout` is how many seconds a call waits for the workers."""

    def __init__(self, url: str, key: str, *, timeout: float = 3600) -> None:
        self.timeout = timeout
        self._http = httpx2.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {key}"},
            timeout=httpx2.Timeout(max(timeout, 2 * _WAIT_SECONDS), connect=10),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, body: Any = None, **params: Any) -> Any:
        """The answer of any route, such as `/v1/fleets`. For a job, that is its result."""
        deadline = time.monotonic() + self.timeout
        response = self._send(method, path, params, deadline, json=body)
        answer: Any = response.json() if response.content else None
        if response.status_code != 202:
            return answer
        while answer["finished_at"] is None:
            _check(deadline, f"job {answer['id']} is still {answer['status']}")
            answer = self._send("GET", f"/v1/jobs/{answer['id']}", {}, deadline).json()
        if answer["status"] != "succeeded":
            raise ServiceError(answer["error"] or {"detail": f"The job was {answer['status']}."})
        return answer["result"]

    def items(self, path: str, **params: Any) -> list[Json]:
        """Every item of a list, through all its pages, once none is stale."""
        deadline, items, after = time.monotonic() + self.timeout, [], None
        while True:
            asked = {"limit": _PAGE, **params, "after": after}
            response = self._send("GET", path, asked, deadline)
            page = response.json()
            if after is None and any(each.get("stale") for each in (page, *page["items"])):
                _check(deadline, f"{path} is still stale")
                time.sleep(0.2)  # the route may be one that does not wait by itself
                continue
            items += page["items"]
            if (after := page["next"]) is None:
                return items

    def upload(self, path: str, table: Any, **options: Any) -> Json:
        """Post a data frame, a file's path or a file's bytes. `options` say how to read it."""
        report: Json = self._send("POST", path, options, math.inf, content=_content(table)).json()
        return report

    def _send(
        self, method: str, path: str, params: Mapping[str, Any], deadline: float, **body: Any
    ) -> httpx2.Response:
        wait = min(max(deadline - time.monotonic(), 0.001), _WAIT_SECONDS)
        headers = {"Prefer": f"wait={wait:.3f}"}
        if method == "POST":
            headers["Idempotency-Key"] = uuid.uuid4().hex  # so that trying again is safe
        query = {name: value for name, value in params.items() if value is not None}
        for tried in range(1, _TRIES + 1):
            pause = 0.25 * 2**tried
            try:
                response = self._http.request(method, path, params=query, headers=headers, **body)
            except httpx2.TransportError as error:
                if tried == _TRIES:
                    raise ConnectionError(f"no answer from {self._address}: {error}") from error
            else:
                if response.status_code not in _TRY_AGAIN or tried == _TRIES:
                    break
                asked = response.headers.get("Retry-After", "")
                pause = min(int(asked), _LONGEST_PAUSE_SECONDS) if asked.isdecimal() else pause
            time.sleep(pause)
        if response.is_success:
            return response
        if "problem+json" in response.headers.get("Content-Type", ""):
            raise ServiceError(response.json())
        detail = f"{self._address} answered {response.status_code} {response.reason_phrase}."
        raise ServiceError({"status": response.status_code, "detail": detail})

    @property
    def _address(self) -> str:
        return str(self._http.base_url.copy_with(userinfo=b""))


def _check(deadline: float, state: str) -> None:
    if time.monotonic() > deadline:
        raise TimeoutError(f"{state}; the service goes on with it. See the client's `timeout`.")


def _content(table: Any) -> bytes:
    if isinstance(table, bytes):
        return table
    if isinstance(table, str | os.PathLike):
        return Path(table).read_bytes()
    from pyarrow import parquet

    from prognostics.reading.frames import as_arrow

    parquet.write_table(as_arrow(table), file := io.BytesIO())
    return file.getvalue()
