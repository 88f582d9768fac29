"""Self-interference that is drawn anew in each trial, as most simulations of full duplex have it."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from simbench.arrays import Array, complex_normal, delayed, from_db, power
from simbench.channels.geometry import layout
from simbench.channels.matrices import Site
from simbench.channels.near_field import NearField, coupling
from simbench.config.keys import Key
from simbench.config.options import methods_of
from simbench.config.scenario import Scenario
from simbench.config.values import choice, number

OPTION_KEYS = {
    "channel.k_factor_db": Key(
        10,
        number(-100, 200).or_words(off=-math.inf),
        "Rician K: the line of sight over the scattered part; off is Rayleigh",
        "Rician K-factor of the SI (dB)",
        "SI with K = {} dB",
    ),
    "channel.si_db": Key(
        None,
        number(-300, 0).or_words(none=None, off=-math.inf),
        "the mean direct SI of an antenna pair; none keeps that of the paper's site, and off means no SI",
        "Mean SI coupling (dB)",
        "SI at {} dB",
    ),
    "channel.line_of_sight": Key(
        "near_field",
        choice("near_field", "ones"),
        "the paper's near field, or all ones",
        "Line of sight of the SI",
        "{} line of sight",
    ),
    "channel.spread_ns": Key(
        2,
        number(0, 100_000).or_words(flat="flat"),
        "the scattered SI's mean delay beyond the direct path; flat makes it the same at every frequency",
        "Delay spread of the SI (ns)",
        "SI spread {} ns",
    ),
}
_NO_SI = (
    "channel.si_db=off means that there is no direct SI. For the level of the paper's site, which `off` meant in "
    "version 0.6.0, write channel.si_db=none."
)


def _option(name: str) -> Any:
    key = OPTION_KEYS[f"channel.{name}"]
    return field(default=key.default, metadata={"help": key.help, "kind": key.kind})


def _delays_ns(scenario: Scenario, spread_ns: float, rng: Generator) -> Array:
    """τ = d/c + spread·e for each pair of antennas, with e exponential: (Mr, Mt)."""
    rx, tx, _ = layout(scenario)
    wavelengths = np.linalg.norm(rx[:, None] - tx, axis=-1)
    own_rng = Generator(rng.bit_generator.jumped())  # type: ignore[attr-defined]  # a subclass may draw from `rng` next
    return wavelengths / scenario.carrier_ghz + spread_ns * own_rng.exponential(size=wavelengths.shape)


@dataclass
class Rician(NearField, name="rician"):
    """A Rician channel from Tx to Rx, drawn anew in each trial. The RIS's links and the users are the paper's.

    H_rx_tx = σ·(√(K/(K+1))·A + √(1/(K+1))·S), where A has a mean squared modulus of 1, and S is CN(0, 1).
    Each entry of S has a delay of its own.
    """

    k_factor_db: float = _option("k_factor_db")
    si_db: float | None = _option("si_db")
    line_of_sight: Literal["near_field", "ones"] = _option("line_of_sight")
    _: KW_ONLY
    spread_ns: float | Literal["flat"] = _option("spread_ns")

    def notes(self) -> list[str]:
        return [_NO_SI] if self.si_db == -math.inf else []

    def trial_site(self, scenario: Scenario, frequency_ghz: float, rng: Generator) -> Site:
        site = methods_of(self).site(scenario, frequency_ghz)
        rx, tx, _ = layout(scenario)
        papers_level = power(coupling(rx, tx)).mean()
        level = papers_level if self.si_db is None else from_db(self.si_db)
        direct = np.ones(site.h_rx_tx.shape) if self.line_of_sight == "ones" else site.h_rx_tx / math.sqrt(papers_level)
        scattered = complex_normal(rng, site.h_rx_tx.shape)
        if self.spread_ns != "flat" and frequency_ghz != scenario.carrier_ghz:
            offset_mhz = 1000 * (frequency_ghz - scenario.carrier_ghz)
            scattered *= delayed(offset_mhz, _delays_ns(scenario, self.spread_ns, rng))
        k_factor = from_db(self.k_factor_db)
        return replace(site, h_rx_tx=math.sqrt(level / (k_factor + 1)) * (math.sqrt(k_factor) * direct + scattered))
