"""The SQLite store under a runs_dir, and MLflow's environment."""

import logging
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote

from simbench import paths
from simbench.environment import temporarily, unset
from simbench.results import atomic

# Left alone, MLflow phones home, and waits four minutes for a server that is down.
ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "8",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}


def set_environment() -> None:
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)


@contextmanager
def our_settings() -> Iterator[None]:
    """ENVIRONMENT for the length of a call. The process may be a user's, who logs to MLflow too."""
    variables = unset(ENVIRONMENT)
    is_quiet = variables.pop("MLFLOW_LOGGING_LEVEL", None)  # MLflow's import would fix the level for good
    with temporarily(variables):
        import mlflow  # noqa: F401  # it sets up its loggers

        levels = {logger: logger.level for logger in map(logging.getLogger, ("mlflow", "alembic")) if is_quiet}
        try:
            for logger in levels:
                logger.setLevel(logging.ERROR)
            yield
        finally:
            for logger, level in levels.items():
                logger.setLevel(level)


def database_path(runs_dir: Path) -> Path:
    return paths.absolute(runs_dir) / "mlflow.db"


def artifact_root(runs_dir: Path) -> str:
    return _file_uri(paths.absolute(runs_dir) / "artifacts")


def _file_uri(path: Path) -> str:
    """MLflow refuses file://server/share, so a network path on Windows stands after an empty host."""
    return re.sub(r"^file://(?=[^/])", "file:////", path.as_uri())


@cache
def _decodes_paths() -> bool:
    """SQLAlchemy reads %20 in a path as a space from version 2.1 on, and as it stands before."""
    return tuple(map(int, re.findall(r"\d+", version("sqlalchemy"))[:2])) >= (2, 1)


def sqlite_uri(path: Path) -> str:
    """Escaped where that is undone again, or a `?` or `%20` in the path would open another database."""
    return f"sqlite:///{quote(path.as_posix(), safe='/:') if _decodes_paths() else path.as_posix()}"


def prepare(runs_dir: Path) -> None:
    """Create the database if there is none, and point it at this folder's artifacts. Hold the index lock."""
    path = database_path(runs_dir)
    root = artifact_root(runs_dir)
    if "?" in sqlite_uri(path):
        raise ValueError("a path with a ? needs SQLAlchemy 2.1 or later")
    if not path.exists() or not path.stat().st_size:
        # Built aside, because a database whose migrations were interrupted never opens again.
        with _new_database(root) as draft, atomic.replacing(path) as target:
            path.with_name(f"{path.name}-journal").unlink(missing_ok=True)
            shutil.copyfile(draft, target)
    _relocate(path, paths.absolute(runs_dir) / "artifacts")


def reconnect(runs_dir: Path) -> None:
    """MLflow keeps its connections as long as Python runs, even to a file that was deleted and made anew."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    if engine := getattr(SqlAlchemyStore, "_engine_map", {}).get(sqlite_uri(database_path(runs_dir))):
        engine.dispose()


@contextmanager
def _new_database(root: str) -> Iterator[Path]:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        draft = Path(scratch, "mlflow.db")
        SqlAlchemyStore(sqlite_uri(draft), root).engine.dispose()
        yield draft


def needs_mending(error: Exception) -> bool:
    return bool(
        re.search(r"database schema|locate revision|not a database|malformed|no such (table|column)", str(error))
    )


def mend(runs_dir: Path) -> Path:
    """Make a database that this MLflow cannot open fit it, with all that it holds. Returns where the old file is."""
    path = database_path(runs_dir)
    kept = path.with_name(f"mlflow-before-{time.strftime('%Y%m%d-%H%M%S')}.db")
    with atomic.replacing(kept) as target:
        shutil.copyfile(path, target)
    with _new_database(artifact_root(runs_dir)) as fresh:
        upgraded = shutil.copyfile(path, fresh.with_name("upgraded.db"))
        command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", sqlite_uri(upgraded)]
        is_upgraded = subprocess.run(command, capture_output=True, check=False).returncode == 0
        # A later MLflow's schema has no migration that leads here, so whatever columns still exist are taken.
        _copy_rows(upgraded if is_upgraded else kept, fresh)
        try:  # in place, since MLflow may hold the file open
            with closing(sqlite3.connect(fresh)) as new, closing(sqlite3.connect(path, timeout=60)) as old:
                new.backup(old)
        except sqlite3.DatabaseError:
            with atomic.replacing(path) as target:
                shutil.copyfile(fresh, target)
    return kept


def _copy_rows(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(target)) as database, database, suppress(sqlite3.DatabaseError):
        database.execute("ATTACH ? AS old", (str(source),))
        tables = "SELECT name FROM main.sqlite_master WHERE type = 'table' AND name != 'alembic_version'"
        shared = (
            "SELECT name FROM pragma_table_info(:t, 'main') INTERSECT SELECT name FROM pragma_table_info(:t, 'old')"
        )
        for (table,) in database.execute(tables).fetchall():
            with suppress(sqlite3.DatabaseError):
                if columns := ", ".join(f'"{name}"' for (name,) in database.execute(shared, {"t": table})):
                    database.execute(f'REPLACE INTO main."{table}" ({columns}) SELECT {columns} FROM old."{table}"')


def _relocate(path: Path, artifacts: Path) -> None:
    """MLflow stores absolute artifact paths, and has no call to change them after a move or a copy.

    Another runs_dir may log here too, so a run is repointed only if its files are in this folder.
    """
    root = _file_uri(artifacts)
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        places = dict(database.execute("SELECT experiment_id, artifact_location FROM experiments"))
        former = {places[0].removesuffix("/0")} if places.get(0, "").endswith("/artifacts/0") else set()
        for run, uri in database.execute("SELECT run_uuid, artifact_uri FROM runs").fetchall():
            found = re.fullmatch(rf"(file:.*/artifacts)((?:/0)?/{re.escape(run)}/artifacts)", uri or "")
            if found and found[1] != root and (found[1] in former or Path(f"{artifacts}{found[2]}").is_dir()):
                database.execute("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", (root + found[2], run))
                former.add(found[1])
        for experiment, place in places.items():
            if (old := place.removesuffix("/0")) in former - {root}:
                update = "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?"
                database.execute(update, (root + place[len(old) :], experiment))
