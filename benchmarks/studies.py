"""The long studies, against the time that a user should have to wait."""

import tempfile
from collections.abc import Iterator

from benchmarks.measure import timed_python, within

_LIMITS_S = {"fading_si": 180, "assumptions": 600, "sensitivity": 600}

# The workers are stopped first, since a process counts only once it has been waited for.
_STUDY = """
import resource, sys
from joblib.externals.loky import get_reusable_executor
from simbench.cli.main import main
assert main(["study", *sys.argv[1:], "workers=2"]) == 0
get_reusable_executor(reuse=True).shutdown()
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def studies() -> Iterator[str]:
    for name, limit_s in _LIMITS_S.items():
        with tempfile.TemporaryDirectory() as folder:
            seconds, output = timed_python(folder, "-c", _STUDY, name)
        yield within(f"`study {name}` on two cores", seconds, limit_s, "s")
        yield within(f"peak memory of a worker in `study {name}`", float(output.split()[-1]) / 1e9, 2, "GB")
