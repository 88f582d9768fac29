"""The SQLite store under a runs_dir, and MLflow's environment."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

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


def database_path(runs_dir: Path) -> Path:
    return runs_dir.resolve() / "mlflow.db"


def artifact_root(runs_dir: Path) -> str:
    return (runs_dir.resolve() / "artifacts").as_uri()


def sqlite_uri(path: Path) -> str:
    """Escaped, or a `?` or `%20` in the path would open another database."""
    return f"sqlite:///{quote(path.as_posix(), safe='/:')}"


def prepare(runs_dir: Path) -> None:
    """Create the database if there is none, and point it at this folder's artifacts. Hold the index lock."""
    path, root = database_path(runs_dir), artifact_root(runs_dir)
    if not path.exists() or not path.stat().st_size:
        _create(path, root)
    _relocate(path, root)


def _create(path: Path, root: str) -> None:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    # Built aside, because a database whose migrations were interrupted never opens again.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        draft = Path(scratch, "mlflow.db")
        SqlAlchemyStore(sqlite_uri(draft), root).engine.dispose()
        path.with_name(f"{path.name}-journal").unlink(missing_ok=True)
        with atomic.replacing(path) as target:
            shutil.copyfile(draft, target)


def _relocate(path: Path, root: str) -> None:
    """MLflow stores absolute artifact paths, and has no call to change them after a move or a copy."""
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        for experiment, old in database.execute("SELECT experiment_id, artifact_location FROM experiments").fetchall():
            new = f"{root}/0" if experiment == 0 and old.endswith("/artifacts/0") else root
            if old != new and old.startswith("file:") and old.endswith(("/artifacts", "/artifacts/0")):
                database.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (new, experiment)
                )
                database.execute(
                    "UPDATE runs SET artifact_uri = ? || substr(artifact_uri, ?) WHERE experiment_id = ?",
                    (new, len(old) + 1, experiment),
                )
