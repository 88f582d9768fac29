"""A RIS setting for a station with analog taps: it serves the users, and shapes G into what the taps can cancel."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from simbench.arrays import Array, delayed, phasor, power
from simbench.channels import Band, Site, Users
from simbench.design import Design, Tap
from simbench.hardware import Hardware, round_phases
from simbench.solvers.nulls.probed_null import walk_grid
from simbench.solvers.nulls.wideband import BandModel, Setting, anchors_for
from simbench.solvers.rates.static_ris import StaticRis, StaticRisMetrics
from simbench.solvers.taps.si_cost import SiCost
from simbench.solvers.taps.tap_fitting import delay_grid_ns, tap_response

_START_PHASES = 6  # common to all elements; neighbours that reflect alike do not resonate with each other
_RATE_SCALE = 5.0  # bit/s/Hz: a tolerance of 0.001 stands for a gain of 0.005 bit/s/Hz
_TOLERANCE = 1e-3
_UNMEASURED_STEPS = 4
_NEWTON_STEPS = 3
_REFLECTOR_PHASES = 12
_REFLECTOR_HALVINGS = 3  # to steps of 3.75°
_REFLECTOR_PROBES = 3  # as many as `taps` makes


@dataclass(frozen=True)
class TapSetting(Setting):
    """A RIS setting without a PSN. The strongest paths from Tx to Rx each have one tap, as many as there are taps."""

    model: "TapModel" = None  # type: ignore[assignment]

    @cached_property
    def _fit(self) -> tuple[Array, Array]:
        """Each path's weight, which is 0 if it has no tap, and its delay in ns."""
        model = self.model
        paths = self.channel.reshape(len(self.channel), -1)
        matches = model.shapes.conj() @ paths / len(paths)
        best = power(matches).argmax(axis=0)
        if model.is_legacy:
            delays_ns = model.delays_ns[best]
            match = matches[best, range(len(best))]
        else:
            delays_ns, match = _refined_delays(paths, model.offsets_mhz, model.delays_ns, best)
        weights = -match / (1 + model.hardware.tap_error_ratio)
        weights[np.argsort(-power(weights), kind="stable")[model.hardware.taps :]] = 0
        return weights / np.maximum(np.abs(weights), 1), delays_ns

    @property
    def taps(self) -> list[Tap]:
        entries = zip(np.ndindex(self.channel.shape[1:]), *self._fit, strict=True)
        return [Tap(chain, antenna, weight, delay_ns) for (chain, antenna), weight, delay_ns in entries if weight]

    @cached_property
    def _residual(self) -> Array:
        """What the taps leave of each path at each frequency, and then their drift. Its energy is the leakage."""
        weights, delays_ns = self._fit
        count = len(self.channel)
        left = self.channel.reshape(count, -1) + weights * delayed(self.model.offsets_mhz[:, None], delays_ns)
        drift = math.sqrt(self.model.hardware.tap_error_ratio) * weights
        return np.vstack([left / math.sqrt(count), drift]) / math.sqrt(len(weights))

    @cached_property
    def worth(self) -> StaticRisMetrics:
        return self.model.worth(self.ris)

    @cached_property
    def leakage(self) -> float:
        """The mean power that is expected to be left of G, after the taps and all drift."""
        model = self.model
        return power(self._residual).sum() + model.hardware.ris_drift_rad2 * self.worth.exposure + model.unknown

    @cached_property
    def merit(self) -> float:
        """C(L) − R + a constant, in bit/s/Hz: the cost of the leakage L, less the users' rate R without SI."""
        return self.model.cost(self.leakage) + self.model.top_rate - self.worth.rate

    def least_squares(self) -> tuple[Array, Array]:
        """Jᵀ and r such that ‖r + J Δ‖² follows `merit` to second order.

        r holds the residual SI times √(dC/dL), and one entry for each phase, which models the users' rate.
        """
        price = self.model.cost.price(self.leakage)
        worth = self.worth
        slope = price * self.model.hardware.ris_drift_rad2 * worth.exposure_gradient - worth.rate_gradient
        root_curvature = np.sqrt(worth.curvature / 2)
        rows, residual = self._by_phase()
        return (
            np.hstack([math.sqrt(price) * rows, np.diag(root_curvature)]),
            np.concatenate([math.sqrt(price) * residual, slope / root_curvature / 2]),
        )

    def _by_phase(self) -> tuple[Array, Array]:
        """The Jacobian of the residual with the taps refitted (Kaufman's variable projection), and the residual."""
        weights, delays_ns = self._fit
        count = len(self.channel)
        paths = len(weights)
        offsets_mhz = self.model.offsets_mhz
        to_rx = (1j * self.ris * self.tangent.h_rx_ris).transpose(2, 1, 0) / math.sqrt(count * paths)
        moves = np.zeros((len(self.ris), paths, count + 1), complex)
        from_tx = self.tangent.h_ris_tx.transpose(1, 2, 0)
        moves[..., :count] = (to_rx[:, :, None] * from_tx[:, None]).reshape(-1, paths, count)
        # A tap's weight moves the residual along a complex direction, and its delay along a real one at right angles.
        shapes = delayed(offsets_mhz, delays_ns[:, None]) / math.sqrt(count)
        by_weight = np.column_stack([shapes, np.full(paths, math.sqrt(self.model.hardware.tap_error_ratio))])
        by_delay = np.column_stack([1j * offsets_mhz * shapes * (weights * delays_ns)[:, None], np.zeros(paths)])
        for direction, part in ((by_weight * (weights != 0)[:, None], np.asarray), (by_delay, np.real)):
            unit = direction / np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-300)
            moves -= part(np.vecdot(unit, moves))[..., None] * unit
        return moves.reshape(len(moves), -1).view(float), self._residual.T.ravel().view(float)


def _refined_delays(paths: Array, offsets_mhz: Array, grid_ns: Array, best: Array) -> tuple[Array, Array]:
    """Each path's best delay τ, and c(τ) = mean of h(f)·exp(j2π(f − fc)τ) there. paths: (frequencies, paths).

    Newton's method maximises |c(τ)|² between the neighbours of `grid_ns[best]`. On the grid alone, the merit would
    be a chain of arcs, and its slope would not be the one that variable projection gives.
    """
    radians_per_ns = 2e-3 * np.pi * offsets_mhz
    delays_ns = grid_ns[best]
    shortest_ns = grid_ns[np.maximum(best - 1, 0)]
    longest_ns = grid_ns[np.minimum(best + 1, len(grid_ns) - 1)]
    for _ in range(_NEWTON_STEPS):
        terms = paths * phasor(np.outer(radians_per_ns, delays_ns))
        match, first, second = ((1j * radians_per_ns) ** order @ terms for order in range(3))
        slope = (match.conj() * first).real
        curvature = (match.conj() * second).real + power(first)
        step_ns = np.divide(-slope, curvature, out=np.zeros_like(slope), where=curvature < 0)
        delays_ns = (delays_ns + step_ns).clip(shortest_ns, longest_ns)
    return delays_ns, (paths * phasor(np.outer(radians_per_ns, delays_ns))).mean(axis=0)


class TapModel(BandModel):
    """The objective of `hybrid`: the users' mean rate without SI, less the cost of the SI that the taps leave.

    `is_legacy` searches as version 0.3.0 did, so that its runs can be repeated. The delays then stay on a grid, and a
    step's gain is measured against the merit itself, which may be negative.
    """

    def __init__(
        self, site: Site, band: Band, users: Users, hardware: Hardware, cost: SiCost, is_legacy: bool = False
    ) -> None:
        super().__init__(band.sites, hardware, anchors_for(hardware))
        self.is_legacy = is_legacy
        self.merit_scale = None if is_legacy else _RATE_SCALE
        self.worth = StaticRis(site, users, hardware)
        self.cost = cost
        self.offsets_mhz = band.offsets_mhz
        self.delays_ns = delay_grid_ns(band.offsets_mhz)
        self.shapes = delayed(band.offsets_mhz, self.delays_ns[:, None])
        self.unknown = hardware.echo_ratio  # the leakage that only a probe shows
        starts = phasor(2 * np.pi / _START_PHASES * np.outer(range(_START_PHASES), np.ones(hardware.ris_elements)))
        rates = [self.worth(ris).rate for ris in starts]
        self.start = starts[np.argmax(rates)]
        self.top_rate = max(rates) + _RATE_SCALE  # the rate at which the merit is 0

    def at(self, ris: Array, combiner: Array) -> TapSetting:
        return TapSetting(ris, combiner, *self.linearised(ris), model=self)

    def measured(self, setting: Setting, probe: Callable[[Design], Array]) -> Setting:
        """Probed with its taps in place, since a probe's error is in proportion to the power that it measures."""
        assert isinstance(setting, TapSetting)
        measured = probe(Design(setting.ris, taps=setting.taps))
        change = measured - tap_response(setting.taps, self.offsets_mhz, measured.shape) - setting.channel
        self.correction = self.correction + change
        self.unknown = 0.0
        return replace(setting, channel=setting.channel + change)


@dataclass(frozen=True)
class RisBesideTaps:
    ris: Array
    channel: Array  # G at the band's frequencies, as last measured if there were probes
    trace: list[float]  # the sum rate on the planning users after each step on the grid


def ris_beside_taps(
    model: TapModel, probe: Callable[[Design], Array], probes: int, rng: np.random.Generator, iterations: int
) -> RisBesideTaps:
    """Descend on the estimates, round to the grid, and go on there with up to `probes` probes."""
    free = np.arange(model.hardware.ris_elements)
    no_psn = np.zeros((0, model.hardware.rx_antennas), complex)
    earlier: list[float] = []
    setting = model.descend(model.at(model.start, no_psn), free, iterations, _TOLERANCE, -math.inf, earlier)
    measure = partial(model.measured, probe=probe) if probes else None
    if len(free):
        best, merits = walk_grid(model, model.onto_grid(setting, free), measure, probes or _UNMEASURED_STEPS, rng)
    else:
        best = measure(setting) if measure else setting
        merits = []
    unrounded, on_grid = ([model.top_rate - merit for merit in part] for part in (earlier, merits))
    return RisBesideTaps(best.ris, best.channel, model.unrounded(unrounded, has_psn=False) + on_grid)


def reflector_beside_taps(model: TapModel, probe: Callable[[Design], Array], probes: int) -> RisBesideTaps:
    """A plain reflector: all elements have one phase, the best on the RIS's grid by the same merit."""
    hardware = model.hardware
    no_psn = np.zeros((0, hardware.rx_antennas), complex)

    def at(phase_rad: float) -> tuple[float, float, Setting]:
        ris = round_phases(phasor(np.full(hardware.ris_elements, phase_rad)), hardware.ris_bits)
        setting = model.at(ris, no_psn)
        return setting.merit, phase_rad, setting

    step_rad = 2 * np.pi / _REFLECTOR_PHASES
    best = min(at(step_rad * k) for k in range(_REFLECTOR_PHASES))
    for _ in range(_REFLECTOR_HALVINGS):
        step_rad /= 2
        best = min(best, at(best[1] - step_rad), at(best[1] + step_rad))
    setting = best[2]
    for _ in range(min(probes, _REFLECTOR_PROBES)):
        setting = model.measured(setting, probe)
    return RisBesideTaps(setting.ris, setting.channel, [])
