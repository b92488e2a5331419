"""Connections to Postgres that the event loop uses itself, with no thread in between."""

import asyncio
from collections.abc import Mapping
from typing import Any

import psycopg
from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from service.core.statements import Prepared

SIZE = 8
_WAIT_SECONDS = 30


class LoopPool:
    """Runs single statements, each a transaction of its own, on the database of `engine`.

    It connects on demand, so that an absent server is an error at once.
    """

    def __init__(self, engine: Engine, arguments: Mapping[str, Any]) -> None:
        self._dialect = engine.dialect
        self._arguments = {**self._dialect.create_connect_args(engine.url)[1], **arguments}
        self._idle: list[psycopg.AsyncCursor[Any]] = []
        self._places = asyncio.Semaphore(SIZE)

    async def run(self, statement: Prepared, parameters: Mapping[str, Any]) -> list[Any]:
        """The rows of `statement`, which is safe to run twice."""
        compiled = statement.compiled(self._dialect)
        try:
            async with asyncio.timeout(_WAIT_SECONDS if self._places.locked() else None):
                await self._places.acquire()
        except TimeoutError:
            raise PoolTimeout("every connection is in use") from None
        try:
            while True:
                reused = bool(self._idle)
                cursor = self._idle.pop() if reused else await self._connect()
                try:
                    await cursor.execute(compiled.text, compiled.bound(parameters))
                    return compiled.rows(cursor, await cursor.fetchall())
                except psycopg.Error:
                    # A restarted server leaves dead connections behind.
                    if not (reused and cursor.connection.broken):
                        raise
                finally:
                    self._give_back(cursor)
        except psycopg.Error as error:
            raise DBAPIError.instance(compiled.text, None, error, psycopg.Error) from error
        finally:
            self._places.release()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().connection.pgconn.finish()

    async def _connect(self) -> psycopg.AsyncCursor[Any]:
        return (await psycopg.AsyncConnection.connect(**self._arguments)).cursor()

    def _give_back(self, cursor: psycopg.AsyncCursor[Any]) -> None:
        link = cursor.connection.pgconn
        if link.transaction_status == psycopg.pq.TransactionStatus.IDLE:
            self._idle.append(cursor)
        else:
            link.finish()
