"""`python -m benchmarks [NAME ...]` prints a Markdown table; without names it runs every benchmark."""

import os
import sys

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

from benchmarks import commands, coupling, evaluation, files, last_release, matlab, released, solvers, testbed

BENCHMARKS = {
    "first_run": released.first_run,
    "against_release": released.commands,
    "studies": released.studies,
    "coupled_designs": last_release.designs,
    "against_last_release": last_release.commands,
    "testbed": testbed.studies,
    "null": solvers.null,
    "ideal": solvers.ideal,
    "relaxation": solvers.relaxation,
    "joint": solvers.joint,
    "drops": evaluation.drops,
    "scaling": evaluation.scaling,
    "coupled": coupling.ideal,
    "coupled_memory": coupling.memory,
    "touchstone": files.touchstone,
    "command": commands.main_command,
    "matlab": matlab.bridge,
    "sweep": commands.sweep,
    "report": commands.report,
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"No benchmark is called {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}.")
print("| work | baseline | measured | ratio | target | met |\n| --- | --- | --- | --: | --- | --- |")
for name in sys.argv[1:] or BENCHMARKS:
    for row in BENCHMARKS[name]():
        print(row, flush=True)
