"""What self-interference costs a station with taps and an ADC on every antenna, as the evaluator would score it."""

import math

import numpy as np

from simbench.arrays import complex_normal, from_db
from simbench.channels import Site, Users
from simbench.channels.estimation import estimate_users
from simbench.design import Design, Tap
from simbench.evaluation.evaluator import score
from simbench.hardware import Hardware

_STEP_DB = 10
_LEVELS_DB = np.arange(-140, -19, _STEP_DB)


class SiCost:
    """C(L) = R(0) − R(L): the sum rate in bit/s/Hz that is lost when the entries of G have the mean power L.

    R is the evaluator's rate for a Gaussian G, which no beam can avoid. It is tabulated every 10 dB, and interpolated.
    """

    def __init__(self, site: Site, users: Users, hardware: Hardware, rng: np.random.Generator) -> None:
        from scipy.interpolate import PchipInterpolator  # slow to import

        shape = complex_normal(rng, site.h_rx_tx.shape)
        sites = (Site(math.sqrt(from_db(level)) * shape, site.h_rx_ris, site.h_ris_tx) for level in _LEVELS_DB.tolist())
        with_couplers = Design(taps=[Tap(0, 0, 0)])
        estimate = estimate_users(users, hardware.users_nmse, rng)
        scores = (score(with_couplers, each, users, hardware, estimate=estimate) for each in sites)
        rates = np.array([each.sum_rate.mean() for each in scores])
        # A tiny slope is added everywhere, so that of two settings with equal rates, the one with less SI wins.
        losses = np.maximum.accumulate(rates[0] - rates) + 1e-5 * (_LEVELS_DB - _LEVELS_DB[0])
        self._curve = PchipInterpolator(_LEVELS_DB, losses)

    def __call__(self, leakage: float) -> float:
        return float(self._curve(_level_db(leakage)))

    def price(self, leakage: float) -> float:
        """dC/dL."""
        level_db = _level_db(leakage)
        return max(float(self._curve(level_db, 1)), 0) * 10 / math.log(10) / from_db(level_db)


def _level_db(leakage: float) -> float:
    return float(np.clip(10 * math.log10(leakage + 1e-300), _LEVELS_DB[0], _LEVELS_DB[-1]))
