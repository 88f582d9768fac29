"""The conformance suite: what every strategy must get right, whatever its score."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from simbench.config.layers import Settings
from simbench.config.scenario import Scenario
from simbench.design import Design
from simbench.errors import DesignError, NotApplicable, SimbenchError
from simbench.plugins.registry import make_channels
from simbench.results.result import Result
from simbench.running.job import Job
from simbench.running.trials import run_job
from simbench.strategy import Problem, Strategy

_CASES = {
    "the defaults": "",
    "a large RIS": "ris=12x10 array=4x1",
    "unequal planar arrays": "ris=3x5 tx.shape=3x2 rx.shape=2x2 psn.chains=2",
    "one user each way": "ris=4x4 users.uplink=1 users.downlink=1 psn.chains=1",
    "many users": "ris=4x4 array=6x1 users.uplink=7 users.downlink=6",
    "one of everything": "ris=1x1 array=1x1 users.uplink=1 users.downlink=1 psn.chains=1 drops=1",
    "no RIS": "ris=none",
    "a 1-bit RIS": "ris=4x4 ris.bits=1",
    "a 3-bit RIS and PSN": "ris=4x4 ris.bits=3 psn.bits=3",
    "a 1-bit PSN on an odd array": "ris=2x2 array=5x1 psn.chains=4 psn.bits=1",
    "noise at the chains, ideal ADCs": "ris=4x4 noise.at=chain adc.enob=inf",
    "imperfect hardware": "ris=4x4 csi.error=0.1 ris.phase_error_deg=5 "
    "tx.evm_db=-40 adc.cancellation_db=60 bandwidth_mhz=20",
    "a coupled, lossy RIS": "channel=dipoles ris=4x4 ris.min_amplitude=0.8",
    "the same with few bits": "channel=dipoles ris=3x3 ris.min_amplitude=0.8 ris.bits=2 psn.bits=4",
}


@dataclass(frozen=True)
class Verdict:
    case: str
    status: Literal["ok", "FAILED", "n/a"]
    detail: str = ""


class _Watched(Strategy):
    """A strategy, and a check that it leaves its inputs as they were."""

    def __init__(self, inner: Strategy) -> None:
        self.inner = inner

    def settings(self) -> Settings:
        return self.inner.settings()

    def design(self, problem: Problem, rng: Generator) -> Design:
        def inputs() -> dict[str, object]:
            return vars(problem.site) | vars(problem.users) | vars(problem.hardware)

        before = {name: np.array(value) for name, value in inputs().items()}
        design = self.inner.design(problem, rng)
        for name, value in inputs().items():
            if not np.array_equal(before[name], np.array(value)):
                raise DesignError(f"it changed its input {name}; work on a copy.")
        return design


def check_strategy(strategy: Strategy) -> Iterator[Verdict]:
    """Run each case twice: the design must keep the rules, leave its inputs alone, and repeat with the seed."""
    for name, overrides in _CASES.items():
        case = f"{name} ({overrides})" if 0 < len(overrides) < 70 else name
        scenario = Scenario.from_settings(dict(word.split("=") for word in f"trials=2 drops=3 {overrides}".split()))
        job = Job(_Watched(strategy), make_channels(scenario))
        try:
            first, second = run_job(job), run_job(job)
        except NotApplicable as reason:
            yield Verdict(case, "n/a", str(reason))
        except SimbenchError as error:
            yield Verdict(case, "FAILED", str(error))
        else:
            unsteady = "the same seed gave another result; draw all randomness from `rng`, and keep no state."
            yield Verdict(case, "ok") if _same(first, second) else Verdict(case, "FAILED", unsteady)


def _same(first: Result, second: Result) -> bool:
    return np.array_equal(first.drops["sum_rate"], second.drops["sum_rate"])
