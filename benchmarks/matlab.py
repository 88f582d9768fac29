"""What the bridge to MATLAB's language costs, measured with Octave."""

import tempfile
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path

import numpy as np

from benchmarks.measure import at_most, command_seconds, job, timed, within
from simbench.running.trials import run_job

_PROBES = 100
_FILES = {
    "trivial.m": """
function design = trivial(problem)
design.ris = ones(problem.hardware.ris_elements, 1);
for k = 1:problem.hardware.probes
    problem.probe(design);
end
end
""",
    "own_clock.m": """
function design = own_clock(problem)
started = tic;
[~, ~, directions] = svd(problem.site.h_rx_tx);
design.tx_basis = directions(:, end - 3:end);
design.ris = exp(1i * angle(problem.site.h_ris_tx * design.tx_basis(:, 1)));
design.diagnostics.own_seconds = toc(started);
end
""",
    "calling.m": """
function design = calling(problem)
design.ris = ones(problem.hardware.ris_elements, 1);
started = tic;
for k = 1:100
    problem.self_interference(design.ris);
end
design.diagnostics.with_bridge = toc(started);
end
""",
    "twin.py": """
import numpy as np, simbench
class Twin(simbench.Strategy, name="twin"):
    def design(self, problem, rng):
        design = simbench.Design(ris=np.ones(problem.hardware.ris_elements))
        for _ in range(problem.hardware.probes):
            problem.probe(design)
        return design
""",
}


def bridge() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("strategies").mkdir()
        for name, source in _FILES.items():
            Path("strategies", name).write_text(source, encoding="utf-8")
        names = ("trivial", "twin")
        commands = [[command_seconds(folder, f"strategy={name}") for name in names] for _ in range(5)]
        yield at_most("a trivial `.m` strategy's default command", "its Python twin's", *np.min(commands[1:], 0), 1.5)
        setting = f"ris=16x16 bandwidth_mhz=20 trials=1 drops=1 csi.probes={_PROBES}"
        ours, twin = (timed(lambda name=name: run_job(job(f"strategy={name} {setting}")))[0] for name in names)
        yield within("what the bridge adds to a probe, 16x16 over 20 MHz", 1000 * (ours - twin) / _PROBES, 50, "ms")
        metrics = run_job(job("strategy=own_clock timing=true trials=30 drops=1")).metrics
        times_ms = (1000 * metrics[name] for name in ("seconds_per_design", "own_seconds"))
        yield at_most("one design of a `.m` strategy", "its own `tic` and `toc`", *times_ms, 2, "ms")
        metrics = run_job(job("strategy=calling timing=true trials=3 drops=1")).metrics
        times = metrics["seconds_per_design"], metrics["with_bridge"]
        yield at_most("a `.m` design that makes 100 calls", "the same with the bridge", *times, 0.1)
