"""The conformance suite: what every strategy must get right, whatever its score."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from simbench.arrays import Array
from simbench.config.layers import Settings
from simbench.config.options import methods_of, working_folder
from simbench.config.scenario import KEYS, Scenario
from simbench.copying.copies import EXACT_WAY
from simbench.design import Design
from simbench.errors import DesignError, InputError, NotApplicable, SimbenchError
from simbench.plugins import generators
from simbench.plugins.registry import make_channels
from simbench.results.result import Result
from simbench.resuming.sources import is_built_in
from simbench.running.designers import SharedDesigns
from simbench.running.job import Job
from simbench.running.making import Maker, instance_of
from simbench.running.sharing import differing_inputs, has_same_designs
from simbench.running.trials import run_job
from simbench.strategy import Problem, Strategy, ignored_keys, uses_ris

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
    "probes and power control": "ris=3x3 csi.probes=4 csi.nmse_db=-30 echoes.count=2 tx.power_control=true",
    "too few taps, across a band": "ris=3x3 array=4x1 canceller.taps=9 csi.probes=1 echoes.count=1 bandwidth_mhz=20",
    "a tap for each antenna pair": "ris=2x2 array=3x1 canceller.taps=9",
    "a new site in each trial": "channel=rician ris=3x3 array=4x1",
    "interference between users": "ris=3x3 users.interference=true users.path_loss=umi",
    "estimated users, a linear receiver and Rician fading": "ris=3x3 array=4x1 csi.users_nmse_db=-20 rx.receiver=mmse "
    "users.k_factor_db=10 users.fading=rayleigh",
    "drift, losses and uplink power control": "ris=3x3 array=4x1 ris.drift_db=-40 psn.drift_db=-40 psn.loss_db=5 "
    "canceller.loss_db=1 tx.evm_db=-30 adc.distortion_cancellation_db=18 users.interference=true "
    "users.power_control=true tx.effective_antennas=all",
}
_EQUIPMENT = "canceller.taps=32 csi.probes=8"
# A claim to ignore a key is tried in each of these settings, by changing the key to another value.
_CLAIM_BASES = {
    "on perfect hardware": "canceller.taps=16",
    "on imperfect hardware": "csi.nmse_db=-30 csi.probes=2 canceller.taps=16 bandwidth_mhz=10 tx.evm_db=-40 ris.bits=5",
    "with estimated users": "canceller.taps=6 users.uplink=2 users.downlink=2 csi.users_nmse_db=-12",
}
_SAME_RATE = 1e-6  # bit/s/Hz
_CLAIM_TRIALS = 4  # a choice among a few designs may change in some trials only
_OTHER_VALUES = (
    "ris.bits=2 ris.distance=1 ris.phase_error_deg=20 ris.min_amplitude=0.5 tx.distance=4 tx.power_dbm=-5 "
    "tx.effective_antennas=3 tx.evm_db=-20 tx.power_control=true psn.chains=1 psn.bits=2 adc.enob=4 "
    "adc.cancellation_db=20 noise.power_dbm=-60 noise.at=chain users.uplink=1 users.downlink=1 users.power_dbm=-20 "
    "users.distance_m=10 users.interference=true users.path_loss=umi csi.error=1 csi.nmse_db=-10 csi.probes=1 "
    "carrier_ghz=5 bandwidth_mhz=100 echoes.count=2 echoes.power_db=-40 echoes.delay_ns=20 canceller.taps=3 "
    "canceller.error_db=-10 ris.drift_db=-10 psn.drift_db=-10 psn.loss_db=10 canceller.loss_db=10 "
    "adc.distortion_cancellation_db=20 users.power_control=true csi.users_nmse_db=-10 rx.receiver=mmse "
    "users.fading=rayleigh users.k_factor_db=10 tx.precoder=optimised"
)


@dataclass(frozen=True)
class Verdict:
    case: str
    status: Literal["ok", "FAILED", "n/a"]
    detail: str = ""
    overrides: str = ""  # the keys that the case sets

    @property
    def cause(self) -> str:
        """The same for details that differ only in sizes, or in what one line of a plugin raised."""
        places = re.findall(r"(?m)^.*, line \d+.*$", self.detail)
        return places[-1] if places else re.sub(r"[-+.,e\d]*\d[-+.,e\d ]*", "", self.detail.split(". ")[0])


class _Watched(Strategy):
    """A strategy, and a check that it leaves its inputs as they were."""

    def __init__(self, inner: Strategy) -> None:
        self.inner = inner
        self._uses_ris = uses_ris(inner)
        self._working_folder = working_folder(inner)  # type: ignore[assignment]

    def settings(self) -> Settings:
        return methods_of(self.inner).settings()

    def design(self, problem: Problem, rng: Generator) -> Design:
        def inputs() -> dict[str, object]:
            return vars(problem.site) | vars(problem.users) | vars(problem.hardware)

        before = {name: np.array(value) for name, value in inputs().items()}
        design = self.inner.design(problem, rng)
        for name, value in inputs().items():
            if not np.array_equal(before[name], np.array(value)):
                raise DesignError(f"it changed its input {name}; work on a copy.")
        return design


def check_strategy(strategy: Strategy | Maker, fixed: Mapping[str, Any] | None = None) -> Iterator[Verdict]:
    """Run each case twice: the design must keep the rules, leave its inputs alone, and repeat with the seed.

    The keys in `fixed` keep their values in every case.
    """
    fixed = fixed or {}
    _job(strategy, "", fixed)  # a mistake in them is the user's, and no case's
    tried = set()
    passed = []
    for name, overrides in _CASES.items():
        overrides = " ".join(_not_fixed(overrides, fixed))
        if overrides in tried:
            continue
        tried.add(overrides)
        case = f"{name} ({overrides})" if 0 < len(overrides) < 70 else name
        if overrides != _CASES[name]:  # its name may no longer be true
            case = overrides
        verdict = _check_case(strategy, case, overrides, fixed)
        if verdict.status == "n/a":  # a method that needs them would else be checked on few cases
            equipped = _check_case(strategy, f"{case}, with taps and probes", f"{_EQUIPMENT} {overrides}", fixed)
            verdict = verdict if equipped.status == "n/a" else equipped
        passed += [verdict.overrides] if verdict.status == "ok" else []
        yield verdict
    is_copied_plugin = not (_is_remade(strategy) or is_built_in(type(instance_of(strategy))))
    if isinstance(strategy, Maker) and is_copied_plugin and passed:
        yield _check_copies(strategy, passed[0], fixed)
    for setting, base in _CLAIM_BASES.items():
        case = f"the keys that it ignores, {setting}"
        try:
            yield from _check_claim(strategy, case, base, fixed)
        except SimbenchError as error:
            yield Verdict(case, "n/a" if isinstance(error, InputError) else "FAILED", str(error))


def keys_to_hold(strategy: Strategy | Maker, verdicts: Iterable[Verdict], fixed: Mapping[str, Any]) -> Settings:
    """Keys of the failed cases, at their defaults, with which those cases no longer fail. None if any still does."""
    held: Settings = {}

    def fails(overrides: str, also_held: Mapping[str, Any]) -> bool:
        return _check_case(strategy, "", overrides, {**fixed, **held, **also_held}).status == "FAILED"

    for verdict in (each for each in verdicts if each.status == "FAILED" and each.overrides):
        if held and not fails(verdict.overrides, {}):
            continue
        keys = (word.partition("=")[0] for word in _not_fixed(verdict.overrides, {**fixed, **held}))
        needed = {key: KEYS[key].default for key in keys if key != "drops"}
        if fails(verdict.overrides, needed):
            return {}
        for key in list(needed):
            fewer = {other: value for other, value in needed.items() if other != key}
            if _check_case(strategy, "", verdict.overrides, {**fixed, **held, **fewer}).status == "ok":
                needed = fewer
        held |= needed
    return held


def _not_fixed(overrides: str, fixed: Mapping[str, Any]) -> list[str]:
    held = {*fixed, *(("tx.shape", "rx.shape") if "array" in fixed else ())}
    return [word for word in overrides.split() if word.partition("=")[0] not in held]


def _job(strategy: Strategy | Maker, overrides: str, fixed: Mapping[str, Any]) -> Job:
    settings = dict(word.split("=") for word in _not_fixed(overrides, fixed)) | dict(fixed)
    return Job.of(strategy, make_channels(Scenario.from_settings(settings)))


def _run(job: Job, shared: SharedDesigns | None = None) -> Result:
    with generators.starting_from(job.maker.states_after if job.maker and job.maker.is_exact else {}):
        return run_job(job, shared=shared)


def _check_case(strategy: Strategy | Maker, case: str, overrides: str, fixed: Mapping[str, Any]) -> Verdict:
    try:
        job = _job(_watched(strategy), f"trials=2 drops=3 {overrides}", fixed)
    except InputError as error:  # the case does not go with the fixed keys
        return Verdict(case, "n/a", str(error))
    try:
        first, second = _run(job), _run(job)
    except SimbenchError as error:
        return Verdict(case, "n/a" if isinstance(error, NotApplicable) else "FAILED", str(error), overrides)
    unsteady = "the same seed gave another result; draw all randomness from `rng`, and keep no state."
    unsteady += "" if _is_remade(strategy) else f" If it learns or keeps a solver, {EXACT_WAY}."
    return Verdict(case, "ok", "", overrides) if _same(first, second) else Verdict(case, "FAILED", unsteady, overrides)


def _is_remade(strategy: Strategy | Maker) -> bool:
    return isinstance(strategy, Maker) and strategy.is_exact


def _watched(strategy: Strategy | Maker) -> Strategy | Maker:
    if isinstance(strategy, Maker) and strategy.is_exact:
        return strategy.wrapped(_Watched)
    return _Watched(instance_of(strategy))


def _check_copies(by_name: Maker, overrides: str, fixed: Mapping[str, Any]) -> Verdict:
    """Copies of one instance must score what new instances score."""
    case = "its copies against new instances"

    def rates(strategy: Strategy | Maker) -> Array:
        return _run(_job(strategy, f"trials=3 drops=3 {overrides}", fixed)).drops["sum_rate"]

    try:
        exact = Maker(by_name.make)
        of_copies = rates(Maker(exact.new, is_exact=False))
        of_new = rates(exact)
        gap = np.abs(of_copies - of_new).max()
        if gap <= _SAME_RATE:
            return Verdict(case, "ok")
        if np.abs(rates(exact) - of_new).max() > _SAME_RATE:
            return Verdict(case, "n/a", "its new instances differ from each other; seed whatever its __init__ draws.")
    except SimbenchError as error:
        return Verdict(case, "FAILED", str(error))
    cause = f"a copy is not like a new instance: their rates differ by up to {gap:.2g} bit/s/Hz."
    return Verdict(case, "FAILED", f"{cause} Write remake=True in its class line, which gives each trial a new one.")


def _check_claim(strategy: Strategy | Maker, case: str, base: str, fixed: Mapping[str, Any]) -> Iterator[Verdict]:
    """Each key that the strategy says it ignores must leave its designs as they are."""
    trials = 1 if is_built_in(type(instance_of(strategy))) else _CLAIM_TRIALS
    base = f"trials={trials} drops=2 array=4x1 ris=3x3 psn.chains=2 tx.effective_antennas=all {base}"
    job = _job(strategy, base, fixed)
    if not (ignored := ignored_keys(job.strategy, job.channels.scenario)):
        return
    usual = SharedDesigns()
    _run(job, usual)
    felt, read = [], []
    for change in (each for each in _not_fixed(_OTHER_VALUES, fixed) if each.partition("=")[0] in ignored):
        other = SharedDesigns()
        changed = _job(strategy, f"{base} {change}", fixed)
        _run(changed, other)
        if not has_same_designs(other, usual):
            felt.append(change)
        read += differing_inputs(usual, changed.scored_channels)
    if felt:
        yield Verdict(case, "FAILED", f"its design changes with {' and with '.join(felt)}; take that out of `ignores`.")
    else:
        listed = ", ".join(dict.fromkeys(read))
        yield Verdict(case, "ok", listed and f"it reads {listed}, so jobs that differ in those design anew.")


def _same(first: Result, second: Result) -> bool:
    return np.array_equal(first.drops["sum_rate"], second.drops["sum_rate"])
