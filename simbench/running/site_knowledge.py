"""Whether a plugin knows the true site, as it does if its weights were trained without estimation error.

An honest design nulls its estimate at least as well as the truth. So a design that made no probe is suspect if it lets
through far less SI on the true site. Under a large error that is also so for a design which ignores the site, because
the estimate is then stronger than the truth. Such a design nulls nothing, so the SI must also lie far under the level
that a design reaches without knowing the site.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from simbench.arrays import Array, energy, power
from simbench.channels import Site
from simbench.channels.factory import Channels
from simbench.config.values import Shape
from simbench.design import Design
from simbench.evaluation.evaluator import Transmission
from simbench.evaluation.links import at_chains

# Weights that were trained at the scored error null another estimate, which puts them up to about 6 dB ahead.
_MOST_UNDER_ESTIMATE_DB = 12
_MOST_UNDER_UNINFORMED_DB = 10


class SiteKnowledge:
    """Adds up a run's SI at the carrier, ‖F G W‖², without echoes, phase errors or drift."""

    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self._estimate = lru_cache(maxsize=1)(channels.estimate)  # the chunks of a trial share it
        # By trial: on the truth, on the estimate, and without knowledge of the site.
        self._si_mw: dict[int, Array] = defaultdict(lambda: np.zeros(3))

    def add(self, transmission: Transmission, trial: int) -> None:
        if not transmission.leaks or not transmission.sent_mw.any():
            return
        site = self._channels.site_in(trial)
        design = transmission.design
        weights = transmission.weights
        chains = len(site.h_rx_tx) if design.combiner is None else design.combiner.shape[-2]
        fixed_beams_mw = (
            self._quietest_beams(site.h_rx_tx, chains) * transmission.combiner_energy * transmission.sent_mw.sum()
        )
        direct_mw = _si_mw(Design(combiner=design.combiner), site, weights)  # with no RIS and no taps to cancel it
        self._si_mw[trial] += (
            _si_mw(design, site, weights),
            _si_mw(design, self._estimate(trial), weights),
            max(direct_mw, fixed_beams_mw),
        )

    def suspect_advantage_db(self) -> float | None:
        """How much less SI the designs let through on the truth than on the estimates, if that is suspect."""
        if not self._si_mw:
            return None
        true_db, estimated_db, uninformed_db = 10 * np.log10(np.array([*self._si_mw.values()]) + 1e-30).mean(axis=0)
        advantage_db = float(estimated_db - true_db)
        is_suspect = advantage_db > _MOST_UNDER_ESTIMATE_DB and uninformed_db - true_db > _MOST_UNDER_UNINFORMED_DB
        return advantage_db if is_suspect else None

    def _quietest_beams(self, h_rx_tx: Array, chains: int) -> float:
        """The mean coupling between the quietest DFT beams of the two arrays: the luckiest that fixed beams can be."""
        scenario = self._channels.scenario
        streams = scenario.users.downlink
        levels = []
        for rx_beams, tx_beams in zip(_dft_beams(scenario.rx.shape), _dft_beams(scenario.tx.shape), strict=True):
            coupling = power(rx_beams @ h_rx_tx @ tx_beams)
            levels += [_quietest_block(coupling, chains, streams), _quietest_block(coupling.T, streams, chains)]
        return min(levels)


def _si_mw(design: Design, site: Site, weights: Array) -> float:
    (coupling,) = at_chains(design, [site.self_interference(design.ris)], np.zeros(1))
    return energy(coupling @ weights)


def _dft_beams(shape: Shape) -> tuple[Array, Array]:
    """The unitary DFT over the elements as a list, and over the array's two axes."""
    whole, along_x, along_y = (np.fft.fft(np.eye(size), norm="ortho") for size in (shape.size, *shape[::-1]))
    return whole, np.kron(along_x, along_y)


def _quietest_block(coupling: Array, rows: int, columns: int) -> float:
    quiet_rows = coupling[np.argsort(coupling.sum(axis=1))[:rows]]
    return float(np.sort(quiet_rows.mean(axis=0))[:columns].mean())
