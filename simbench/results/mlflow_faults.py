"""What goes wrong with an MLflow store: waiting out a busy server, and saying what to do about the rest."""

import re
import time
from collections.abc import Callable
from typing import Any

from simbench.errors import SimbenchError

RETRY_SECONDS = (0.25, 0.5, 1, 2, 4)
_BUSY = r"(too many|error code) (429|50[234])|(429|50[234]) (Client|Server) Error|REQUEST_LIMIT|TEMPORARILY_UNAV"


class TrackingError(SimbenchError):
    """MLflow could not be reached or written."""

    is_passing = False


def is_busy(error: Exception) -> bool:
    return bool(re.search(_BUSY, str(error)))


class Patient:
    """An MLflow client whose calls are tried again while the server says that it is busy.

    MLflow's own retries would also wait minutes for a server that is down.
    """

    def __init__(self, client: Any) -> None:
        self._client = client

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            for seconds in RETRY_SECONDS:
                try:
                    return getattr(self._client, name)(*arguments, **options)
                except Exception as error:
                    if not is_busy(error):
                        raise
                time.sleep(seconds)
            return getattr(self._client, name)(*arguments, **options)

        return call


def cause_of(error: Exception, is_server: bool) -> str:
    text = str(error).strip()
    if is_busy(error):
        return "the server stays too busy"
    if is_server and re.search("Connection|timed out|timeout", text):
        return "the server does not answer"
    if "MLFLOW_ALLOW_FILE_STORE" in text:
        return (
            "MLflow no longer opens a file store unless MLFLOW_ALLOW_FILE_STORE=true is set. Set that, or leave out "
            "tracking.uri and MLFLOW_TRACKING_URI to use the database in runs_dir"
        )
    if "database schema" in text:
        return "its schema is that of another MLflow version. Back it up, and run `mlflow db upgrade URI`"
    return text.partition("\n")[0].rstrip(".")
