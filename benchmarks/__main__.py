"""`python -m benchmarks [NAME ...]` prints a Markdown table; without names it runs every benchmark."""

import os
import sys

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

from benchmarks import commands, coupling, coverage, evaluation, files, last_release, matlab, solvers, studies

BENCHMARKS = {
    "last_release": last_release.commands,
    "large_network": last_release.large_network,
    "studies": studies.studies,
    "coverage": coverage.intervals,
    "site_coverage": coverage.random_sites,
    "random_sites": evaluation.random_sites,
    "design_time": solvers.design_time,
    "later_design": solvers.later_design,
    "null": solvers.null,
    "ideal": solvers.ideal,
    "relaxation": solvers.relaxation,
    "joint": solvers.joint,
    "drops": evaluation.drops,
    "plane_waves": coupling.plane_waves,
    "scaling": evaluation.scaling,
    "many_drops": evaluation.many_drops,
    "coupled": coupling.ideal,
    "coupled_memory": coupling.memory,
    "touchstone": files.touchstone,
    "command": commands.main_command,
    "precoder": commands.optimised_precoder,
    "matlab": matlab.bridge,
    "sweep": commands.sweep,
    "plugin_sweep": commands.plugin_sweep,
    "report": commands.report,
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"No benchmark is called {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}.")
print("| work | baseline | measured | ratio | target | met |\n| --- | --- | --- | --: | --- | --- |")
for name in sys.argv[1:] or BENCHMARKS:
    for row in BENCHMARKS[name]():
        print(row, flush=True)
