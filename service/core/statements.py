"""Statements that run for every reading or prediction, with as little around them as can be."""

from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import orjson
from sqlalchemy import ARRAY, ColumnElement, Connection, Dialect, TypeDecorator, bindparam
from sqlalchemy.exc import DBAPIError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import Session
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement
from sqlalchemy.types import Boolean, Text, TypeEngine

_Convert = Callable[[Any], Any]


class Prepared:
    """A statement that is compiled once, and then sent straight to the driver.

    SQLAlchemy spends several times as long around a short statement as the database spends on it.
    Types and errors are as with SQLAlchemy, and rows are named tuples. The session is not flushed,
    a column's default is not applied, and a list is matched with `among`, not `in_`.
    """

    def __init__(self, statement: Any) -> None:
        self._statement = statement
        self._compiled: dict[str, _Compiled] = {}

    def compiled(self, dialect: Dialect) -> "_Compiled":
        if dialect.name not in self._compiled:
            self._compiled[dialect.name] = _Compiled(self._statement, dialect)
        return self._compiled[dialect.name]

    def run(self, on: Session | Connection, /, **parameters: Any) -> list[Any]:
        """Run it, and give its rows, if it has any."""
        connection = on.connection() if isinstance(on, Session) else on
        dialect = connection.dialect
        compiled = self.compiled(dialect)
        driver = connection.connection.dbapi_connection
        assert driver is not None
        try:
            cursor = driver.cursor()
            cursor.execute(compiled.text, compiled.bound(parameters))
            return compiled.rows(cursor, cursor.fetchall()) if compiled.columns else []
        except dialect.loaded_dbapi.Error as error:
            raise translated(connection, compiled.text, error) from error

    def first(self, on: Session | Connection, /, **parameters: Any) -> Any:
        """The first row, or None."""
        rows = self.run(on, **parameters)
        return rows[0] if rows else None

    def scalar(self, on: Session | Connection, /, **parameters: Any) -> Any:
        """The first column of the first row, or None."""
        rows = self.run(on, **parameters)
        return rows[0][0] if rows else None


def translated(connection: Connection, statement: str, error: Exception) -> Exception:
    """A driver's `error` as SQLAlchemy would raise it, by which callers know to try again."""
    dialect = connection.dialect
    lost = dialect.is_disconnect(error, connection.connection, None)  # type: ignore[arg-type]
    if lost:
        connection.invalidate(error)
        connection.engine.dispose()  # the server is gone, and with it every idle connection
    base = dialect.loaded_dbapi.Error
    return DBAPIError.instance(statement, None, error, base, connection_invalidated=lost)


def among(column: Any, name: str) -> ColumnElement[bool]:
    """`column` is in the list given as the parameter `name`: one statement for any length."""
    return _Among(column, bindparam(name, type_=_ListOf(column.type))).as_comparison(1, 2)


class _Compiled:
    def __init__(self, statement: Any, dialect: Dialect) -> None:
        compiled = statement.compile(dialect=dialect, column_keys=[])
        if compiled.post_compile_params or compiled.prefetch:
            raise TypeError(f"this needs an IN list or a column's default: {compiled.string}")
        self.text: str = compiled.string
        self._dialect = dialect
        self._order: list[str] | None = compiled.positiontup
        self._binds = [
            (name, bind, bind.type.dialect_impl(dialect).bind_processor(dialect))
            for bind, name in compiled.bind_names.items()
        ]
        self.columns = list(getattr(statement, "exported_columns", ()))
        names = [str(column.key) for column in self.columns]
        self._row: Any = namedtuple("Row", names, rename=True)  # type: ignore[misc]
        self._converters: list[tuple[int, _Convert]] | None = None

    def bound(self, given: Mapping[str, Any]) -> Any:
        values = {}
        for name, bind, convert in self._binds:
            value = given[name] if bind.required else bind.effective_value
            values[name] = convert(value) if convert else value
        return values if self._order is None else [values[name] for name in self._order]

    def rows(self, cursor: Any, rows: Sequence[Any]) -> list[Any]:
        if self._converters is None:  # they depend on the types that the database reports
            found = (
                column.type.dialect_impl(self._dialect).result_processor(self._dialect, about[1])
                for column, about in zip(self.columns, cursor.description, strict=True)
            )
            self._converters = [(place, each) for place, each in enumerate(found) if each]
        if self._converters:
            rows = [list(row) for row in rows]
            for place, convert in self._converters:
                for row in rows:
                    row[place] = convert(row[place])
        return list(map(self._row._make, rows))


class _ListOf(TypeDecorator[list[Any]]):
    """An array on Postgres, and JSON text on SQLite."""

    impl = Text
    cache_ok = True

    def __init__(self, item: TypeEngine[Any]) -> None:
        super().__init__()
        self.item = item

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return ARRAY(self.item) if dialect.name == "postgresql" else Text()

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        return list(value) if dialect.name == "postgresql" else orjson.dumps(list(value)).decode()


class _Among(FunctionElement[bool]):
    type = Boolean()
    inherit_cache = True


@compiles(_Among)
def _among(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, items = (compiler.process(clause, **options) for clause in element.clauses)
    if compiler.dialect.name == "postgresql":
        return f"{column} = ANY({items})"
    return f"{column} IN (SELECT value FROM json_each({items}))"
