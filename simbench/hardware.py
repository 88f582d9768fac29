"""The base station's ratings, in linear units."""

import math
import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simbench.arrays import Array, from_db, phasor, untracked
from simbench.config.keys import Unknown
from simbench.config.scenario import HIDING_KEYS, Scenario


def round_phases(coefficients: Array, bits: float) -> Array:
    """The nearest unit-modulus values with phases on the grid 2πk/2^bits; any phase if `bits` is inf.

    It takes the complex coefficients exp(jθ), as an array or a tensor, and returns an array.
    """
    coefficients = np.asarray(untracked(coefficients))
    if not np.iscomplexobj(coefficients) and not np.isin(coefficients, (-1, 0, 1)).all():
        warnings.warn(
            "round_phases takes complex coefficients, and turns real numbers into ±1. If these are phases θ in "
            "radians, give exp(1j*θ). For the points of a JointRate, use its on_grid(points).",
            stacklevel=2,
        )
    phases = np.angle(coefficients)
    if math.isfinite(bits):
        step = 2 * np.pi / 2**bits
        phases = step * np.round(phases / step)
    return phasor(phases)


@dataclass(frozen=True)
class Hardware:
    """Sizes, resolutions, powers and error levels. It holds ratings only, never an error that was drawn."""

    rx_antennas: int
    tx_antennas: int
    ris_elements: int
    uplink_users: int
    downlink_users: int
    psn_chains: int
    effective_antennas: int | Literal["auto", "all"]
    ris_bits: float
    psn_bits: float
    enob: float
    tx_power_mw: float
    user_power_mw: float
    noise_power_mw: float
    noise_at: Literal["antenna", "chain"]
    csi_error: float
    phase_error_rad: float
    tx_noise_ratio: float  # Tx noise over signal power, per antenna
    residual_si_ratio: float  # the share of the SI that digital cancellation leaves
    relative_bandwidth: float
    bandwidth_mhz: float = 0.0
    csi_nmse: float = 0.0  # each estimated matrix's error power over its own
    echo_ratio: float = 0.0  # the echoes' power for each antenna pair
    probes: int = 0
    taps: int = 0
    tap_error_ratio: float = 0.0  # the power of a tap's drift over its own
    power_control: bool = False
    ris_drift_rad2: float = 0.0  # the variance by which each phase moves after the last probe
    psn_drift_rad2: float = 0.0
    psn_loss: float = 1.0  # the factor on the noise of a design with a PSN
    tap_loss: float = 1.0  # and of one with taps
    residual_tx_noise_ratio: float = 1.0  # the share of the Tx noise that digital cancellation leaves
    user_power_control: bool = False
    users_nmse: float = 0.0  # each estimated link's error power over its own
    receiver: Literal["sic", "mmse"] = "sic"
    has_random_site: bool = False  # each trial has a site of its own
    precoder: Literal["zf", "optimised"] = "zf"  # what the evaluator gives a design that has none

    @classmethod
    def of(cls, scenario: Scenario) -> "Hardware":
        return cls(
            rx_antennas=scenario.rx.shape.size,
            tx_antennas=scenario.tx.shape.size,
            ris_elements=scenario.ris.shape.size,
            uplink_users=scenario.users.uplink,
            downlink_users=scenario.users.downlink,
            psn_chains=scenario.psn.chains,
            effective_antennas=scenario.tx.effective_antennas,
            ris_bits=scenario.ris.bits,
            psn_bits=scenario.psn.bits,
            enob=scenario.adc.enob,
            tx_power_mw=from_db(scenario.tx.power_dbm),
            user_power_mw=from_db(scenario.users.power_dbm),
            noise_power_mw=from_db(scenario.noise.power_dbm),
            noise_at=scenario.noise.at,
            csi_error=scenario.csi.error,
            phase_error_rad=math.radians(scenario.ris.phase_error_deg),
            tx_noise_ratio=from_db(scenario.tx.evm_db),
            residual_si_ratio=from_db(-scenario.adc.cancellation_db),
            relative_bandwidth=scenario.bandwidth_mhz / (1000 * scenario.carrier_ghz),
            bandwidth_mhz=scenario.bandwidth_mhz,
            csi_nmse=from_db(scenario.csi.nmse_db),
            echo_ratio=from_db(scenario.echoes.power_db) if scenario.echoes.count else 0.0,
            probes=scenario.csi.probes,
            taps=scenario.canceller.taps,
            tap_error_ratio=from_db(scenario.canceller.error_db),
            power_control=scenario.tx.power_control,
            ris_drift_rad2=from_db(scenario.ris.drift_db),
            psn_drift_rad2=from_db(scenario.psn.drift_db),
            psn_loss=from_db(scenario.psn.loss_db),
            tap_loss=from_db(scenario.canceller.loss_db),
            residual_tx_noise_ratio=from_db(-scenario.adc.distortion_cancellation_db),
            user_power_control=scenario.users.power_control,
            users_nmse=from_db(scenario.csi.users_nmse_db),
            receiver=scenario.rx.receiver,
            has_random_site=scenario.has_random_site,
            precoder=scenario.tx.precoder,
        )

    @property
    def quantisation_ratio(self) -> float:
        """Quantisation noise over ADC input power: ρ/(1−ρ), with ρ = (π√3/2)·2^(−2·ENOB)."""
        distortion = math.pi * math.sqrt(3) / 2 * 2 ** (-2 * self.enob)
        return distortion / (1 - distortion)

    @property
    def band_phase_variance(self) -> float:
        """The band as a phase error, in rad²: that of paths whose lengths spread by one wavelength.

        It lets a strategy that works at the carrier alone plan for a band.
        """
        return (2 * math.pi * self.relative_bandwidth) ** 2 / 12

    @property
    def phase_variance(self) -> float:
        """The variance, in rad², that a strategy should expect in the phase of each path through the RIS."""
        return self.phase_error_rad**2 / 3 + self.ris_drift_rad2 + self.band_phase_variance

    @property
    def is_uncertain(self) -> bool:
        """Whether a probe would find the self-interference other than the estimates say."""
        return self._has(Unknown.SITE_ESTIMATE) or self._has(Unknown.MEASURABLE)

    @property
    def trials_share_cache(self) -> bool:
        """Whether all trials see the same site, and so share `problem.cache`."""
        return not (self._has(Unknown.SITE_ESTIMATE) or self.probes or self.has_random_site)

    def _has(self, unknown: Unknown) -> bool:
        return any(getattr(self, hides.rating) for hides in HIDING_KEYS.values() if hides.unknown is unknown)

    def random_ris(self, rng: np.random.Generator) -> Array:
        """Uniformly random RIS coefficients on the hardware's phase grid: (M,)."""
        return round_phases(phasor(rng.uniform(0, 2 * np.pi, self.ris_elements)), self.ris_bits)
