"""Rates and isolation of a design, for all drops at once."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simbench.arrays import Array, hermitian, row_energy
from simbench.channels import Site, Users
from simbench.channels.factory import Truth
from simbench.design import Design
from simbench.evaluation.best_precoder import optimised_precoder
from simbench.evaluation.downlink import precoder
from simbench.evaluation.duplex import FDD_BAND_SHARE, TDD_TIME_SHARE, in_fdd_bands
from simbench.evaluation.links import Links, at_chains
from simbench.evaluation.power_control import with_best_powers
from simbench.hardware import Hardware


@dataclass(frozen=True)
class Scores:
    """One entry per drop. Rates are in bit/s/Hz."""

    ul_rate: Array
    dl_rate: Array
    leakage: Array  # ‖F G W‖²/(‖W‖²‖F‖²), the inverse of the isolation; NaN without self-interference

    @property
    def sum_rate(self) -> Array:
        return self.ul_rate + self.dl_rate


class Transmission:
    """A design that has passed its checks, at work on the true channels.

    The precoder and the receiver work from `estimate`. Without one, they know the users exactly.
    """

    def __init__(
        self, design: Design, truth: Truth, users: Users, hardware: Hardware, estimate: Users | None = None
    ) -> None:
        self.design = design
        estimate = None if estimate is users else estimate
        if design.fdd:
            estimate = estimate and in_fdd_bands(estimate, hardware)[0]
            users, hardware = in_fdd_bands(users, hardware)
        if design.tdd:  # no user sends while another receives
            users = dataclasses.replace(users, h_dl_ul=None)
        if design.ideal_adc:
            hardware = dataclasses.replace(hardware, enob=math.inf)
        if design.ris is not None and truth.ris_error is not None:
            design = dataclasses.replace(design, ris=design.ris * truth.ris_error)
        self.truth = truth
        self.as_probed = design
        self.drifted = design = _drifted(design, truth)
        interfering = truth.band if design.self_interference and not design.is_half_duplex else []
        self.at_antennas = [site.self_interference(design.ris) for site in interfering]
        couplings = at_chains(design, self.at_antennas, truth.offsets_mhz, truth.tap_error)
        links = Links.of(design, truth.site, users, hardware, couplings, estimate)
        self.links, self.weights = _at_their_powers(design, links)
        self.band_share = FDD_BAND_SHARE if design.fdd else TDD_TIME_SHARE if design.tdd else 1
        self.combiner_energy = hardware.rx_antennas * (1 if design.combiner is None else design.combiner.shape[-2])

        self.sent_mw: Array = np.full(users.drops, hardware.tx_power_mw)
        is_unheard = not self.weights[:, 0].all()  # perhaps a drop has no downlink user alive
        if design.precoder is not None or hardware.power_control or is_unheard:
            self.sent_mw = row_energy(self.weights).sum(axis=-1)
        self.leaks = self.links.leaks(self.weights)

    def leakages(self) -> Array:
        """The inverse of the isolation: (frequencies, drops). It is NaN in a drop where nothing is sent."""
        si_mw = np.array([row_energy(leak.reshape(len(leak), -1)) for leak in self.leaks])
        return si_mw / (np.where(self.sent_mw > 0, self.sent_mw, np.nan) * self.combiner_energy)

    def scores(self) -> Scores:
        ul_rate, dl_rate = self.links.rates(self.weights, self.leaks)
        leakage = self.leakages().mean(axis=0) if self.leaks else np.full(len(ul_rate), np.nan)
        return Scores(self.band_share * ul_rate, self.band_share * dl_rate, leakage)

    def user_rates(self) -> tuple[Array, Array]:
        """In bit/s/Hz, of each uplink and each downlink user: (drops, Ku) and (drops, Kd)."""
        up, down = self.links.user_rates(self.weights, self.leaks)
        return self.band_share * up, self.band_share * down


def _drifted(design: Design, truth: Truth) -> Design:
    if design.ris is not None and truth.ris_drift is not None:
        design = dataclasses.replace(design, ris=design.ris * truth.ris_drift)
    if design.combiner is not None and truth.psn_drift is not None:
        design = dataclasses.replace(design, combiner=design.combiner * truth.psn_drift[: design.combiner.shape[-2]])
    return design


def _at_their_powers(design: Design, links: Links) -> tuple[Links, Array]:
    """The links and the precoder, after any power control that the design leaves to the evaluator."""
    hardware = links.hardware
    # Lowering a sender's power helps only if it disturbs another link.
    may_back_off = hardware.power_control and design.precoder is None and bool(links.couplings)
    do_users_disturb = links.between_mw is not None or not links.reaches_log_det
    may_lower_users = hardware.user_power_control and design.user_power is None and do_users_disturb
    known = links.downlink if links.estimated_downlink is None else links.estimated_downlink

    def controlled(weights: Array) -> tuple[Links, Array]:
        if may_lower_users:
            return with_best_powers(links, weights, may_back_off)
        return links, links.backed_off(weights) if may_back_off else weights

    if design.precoder is not None:
        return controlled(np.broadcast_to(design.precoder, links.downlink.mT.shape))
    if hardware.precoder != "optimised":
        return controlled(precoder(known, design.tx_basis, hardware))
    choices = [optimised_precoder(known, design.tx_basis, hardware, links.from_users_mw)]
    # That one is made for the full powers. It may give up users who are worth serving once a power is lowered.
    if may_lower_users and links.from_users_mw is not None:
        choices.append(optimised_precoder(known, design.tx_basis, hardware))
    if may_back_off:
        choices.append(precoder(known, design.tx_basis, hardware))
    if len(choices) == 1:
        return controlled(choices[0])
    rates = [np.add(*lowered.rates(weights)) for lowered, weights in map(controlled, choices)]
    return controlled(np.array(choices)[np.argmax(rates, axis=0), range(len(known))])


def score(
    design: Design,
    site: Site,
    users: Users,
    hardware: Hardware,
    band: Sequence[Site] = (),
    ris_error: Array | None = None,
    tap_error: Array | None = None,
    estimate: Users | None = None,
) -> Scores:
    """Score a design that has passed its checks.

    Args:
        site: the true site at the carrier.
        band: the true site from one edge of the band to the other, in even steps; just the carrier if empty.
        ris_error: (M,) factors by which the RIS misses its coefficients.
        tap_error: the drift ε of each tap.
        estimate: the users as the base station knows them; the true ones if it is left out.
    """
    offsets_mhz = hardware.bandwidth_mhz * np.linspace(-0.5, 0.5, len(band)) if len(band) > 1 else np.zeros(1)
    truth = Truth(site, band or [site], offsets_mhz, ris_error, tap_error)
    return Transmission(design, truth, users, hardware, estimate).scores()


def orthogonality_error(combiner: Array) -> float:
    """max |F Fᴴ/Mr − I|, over all drops."""
    chains, antennas = combiner.shape[-2:]
    return float(np.abs(combiner @ hermitian(combiner) / antennas - np.eye(chains)).max())
