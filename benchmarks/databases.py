"""Three databases that hold a table and run a SELECT on it, for the tests and the benchmarks."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import numpy as np
import pandas as pd
import psycopg

DIALECTS = "sqlite", "duckdb", "postgres"
_ORDER = "position of row"
_TYPES = {"b": "BOOLEAN", "i": "BIGINT", "u": "BIGINT", "f": "DOUBLE PRECISION", "m": "INTERVAL"}


def _quoted(name: object) -> str:
    return '"' + str(name).replace('"', '""') + '"'


def _type_of(series: pd.Series) -> str:
    if series.dtype.kind == "M":
        return "TIMESTAMPTZ" if series.dt.tz else "TIMESTAMP"
    return _TYPES.get(series.dtype.kind, "TEXT")


class Database(NamedTuple):
    dialect: str
    connection: Any

    def store(self, table: pd.DataFrame, name: Sequence[str]) -> None:
        """Make a table of this name, or of a schema's and this, in place of any that exists."""
        table = table.assign(**{_ORDER: np.arange(len(table))})
        for column in table.select_dtypes("category"):
            table[column] = pd.Series(table[column].tolist(), table.index).convert_dtypes()
        target, run = ".".join(map(_quoted, name)), self.connection.execute
        columns = ", ".join(f"{_quoted(key)} {_type_of(own)}" for key, own in table.items())
        run(f"DROP TABLE IF EXISTS {target}")
        run(f"CREATE TABLE {target} ({columns})")
        if self.dialect == "duckdb":
            self.connection.register("source", table.set_axis(range(table.shape[1]), axis=1))
            run(f"INSERT INTO {target} SELECT * FROM source")
            return
        cells = table.astype(object).where(table.notna(), None)
        if self.dialect == "sqlite":
            for column in table.select_dtypes(["datetime", "datetimetz", "timedelta"]):
                cells[column] = [None if t is None else t.isoformat() for t in cells[column]]
            slots = ", ".join("?" * table.shape[1])
            self.connection.executemany(f"INSERT INTO {target} VALUES ({slots})", cells.to_numpy())
            return
        with self.connection.cursor().copy(f"COPY {target} FROM STDIN") as copy:
            for row in cells.to_numpy():
                copy.write_row(row.tolist())

    def run(self, sql: str) -> pd.DataFrame:
        """The result of a SELECT, in the stored order of the rows."""
        cursor = self.connection.execute(sql)
        names = [column[0] for column in cursor.description]
        result = pd.DataFrame(cursor.fetchall(), columns=names, dtype=object)
        return result.sort_values(_ORDER, ignore_index=True).drop(columns=_ORDER)


def postgres_programs() -> Path | None:
    """The folder of PostgreSQL's server programs, which Debian keeps off the path."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    return next((Path(program).parent for program in found if program), None)


@contextmanager
def _postgres() -> Iterator[Any]:
    """Start a server in a temporary folder. It listens on a socket there, and on no port."""
    programs = postgres_programs()
    if programs is None:
        raise RuntimeError("PostgreSQL's initdb was not found.")
    user = "nobody" if os.getuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        if user:
            shutil.chown(folder, user)

        def run(program: str, *arguments: str) -> None:
            command = [str(programs / program), "-D", f"{folder}/data", *arguments]
            subprocess.run(command, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL)

        run("initdb", "--no-sync", "--auth=trust", "--username=tests", "--no-locale", "-E", "UTF8")
        options = f"-c listen_addresses= -c unix_socket_directories={folder} -c fsync=off"
        run("pg_ctl", "start", "--wait", "-l", f"{folder}/log", "-o", options)
        stack.callback(run, "pg_ctl", "stop", "--mode=immediate")
        settings = {"host": folder, "user": "tests", "dbname": "postgres"}
        yield stack.enter_context(psycopg.connect(autocommit=True, **settings))


@contextmanager
def opened(dialect: str) -> Iterator[Database]:
    connect = {
        "sqlite": lambda: closing(sqlite3.connect(":memory:")),
        "duckdb": lambda: duckdb.connect(config={"threads": 1}),
        "postgres": _postgres,
    }
    with connect[dialect]() as connection:
        yield Database(dialect, connection)


def disagreements(recommended: pd.Series, predicted: pd.Series) -> np.ndarray:
    """The positions of the rows whose decisions differ. Two missing ones agree."""
    ours, theirs = (
        each.astype(object).where(each.notna(), None).to_numpy()
        for each in (recommended, predicted)
    )
    return np.flatnonzero(ours != theirs)
