"""Against version 0.2.0: faster designs on a coupled RIS, and nothing slower."""

import json
from collections.abc import Iterator

import numpy as np

from benchmarks.measure import at_most, command_seconds, faster, timed_python
from benchmarks.released import checkouts, main_command
from simbench.results.statistics import paired_difference

RELEASE = "101bcda"
NAME = "version 0.2.0"
_DESIGNS = """
import json, sys, simbench
from simbench.plugins.registry import make_channels
scenario = simbench.make_scenario(dict(word.split("=", 1) for word in sys.argv[2:]))
make_channels(scenario).estimated_band(0).sites  # the wires are solved once, and that is no part of a design
result = simbench.run(sys.argv[1], scenario)
print(json.dumps([result.metrics["design_seconds"], result.trial_means["sum_rate"]]))
"""


def designs() -> Iterator[str]:
    """Rates count as equal unless ours are lower beyond the paired interval."""
    with checkouts(RELEASE) as both:
        settings = {
            "16x16 dipoles over 20 MHz": ["channel=dipoles", "ris=16x16", "bandwidth_mhz=20"],
            "the same on the testbed of 0.2.0": [f"experiment={both[1]}/conf/experiment/testbed.yaml"],
        }
        for strategy in ("adaptive", "simrp_newton"):
            for name, keys in settings.items():
                outputs = (timed_python(folder, "-c", _DESIGNS, strategy, *keys)[1] for folder in both)
                seconds, rates = zip(*map(json.loads, outputs), strict=True)
                gain = paired_difference(*rates)
                remark = f"{gain.text('+.2f')} bit/s/Hz"
                yield faster(f"`{strategy}`'s design, {name}", NAME, *seconds, 2, remark, as_good=gain.high > 0)


def commands() -> Iterator[str]:
    """In turns, so that a slow spell of the machine falls on both."""
    with checkouts(RELEASE) as both:
        yield main_command(both, NAME, 8)
        for study, repeats in (("paper", 6), ("testbed", 1)):
            seconds = [
                [command_seconds(folder, f"study {study} workers=2 runs_dir={study}-{n}") for folder in both]
                for n in range(repeats)
            ]
            work = f"`study {study}`" + ", with two more strategies" * (study == "testbed")
            yield at_most(work, NAME, *np.mean(seconds, axis=0), 1)
