"""Where the self-interference stands at each stage, and what it stands beside."""

import numpy as np

from simbench.arrays import Array, diagonal, power, row_energy
from simbench.evaluation.evaluator import Transmission
from simbench.evaluation.links import at_chains


def budget_mw(transmission: Transmission) -> dict[str, float]:
    """Means over the drops and the band. All but `sent` are referred to one Rx antenna, as the isolation is."""
    links = transmission.links
    hardware = links.hardware
    weights = transmission.weights

    def per_antenna(at_chains_mw: Array) -> float:
        return float(at_chains_mw.sum(axis=-1).mean()) / transmission.combiner_energy

    levels = {"signal": per_antenna(row_energy(links.signal)), "thermal": per_antenna(diagonal(links.noise).real)}
    stages = {}
    if transmission.leaks:
        arriving = np.mean([row_energy(channel @ weights).mean() for channel in transmission.at_antennas])
        at_adcs = np.mean([per_antenna(row_energy(leak)) for leak in transmission.leaks])
        stages = {"at_antennas": arriving, "at_adcs": at_adcs, "after_digital": hardware.residual_si_ratio * at_adcs}
        if (noise_mw := links.tx_noise_mw(weights)) is not None:
            heard = (np.einsum("...nt,...t->...n", power(coupling), noise_mw) for coupling in links.couplings)
            levels["tx_noise"] = float(np.mean([per_antenna(each) for each in heard]))
    levels["quantisation"] = hardware.quantisation_ratio * float(sum(levels.values()) + stages.get("at_adcs", 0))
    if "tx_noise" in levels and hardware.residual_tx_noise_ratio < 1:
        levels["tx_noise_after_digital"] = hardware.residual_tx_noise_ratio * levels["tx_noise"]
    if transmission.leaks and (transmission.drifted is not transmission.as_probed or transmission.drifted.tap_count):
        levels["drift"] = per_antenna(row_energy(_drift(transmission) @ weights))
    return {name: float(mw) for name, mw in ({"sent": transmission.sent_mw.mean()} | stages | levels).items()}


def _drift(transmission: Transmission) -> Array:
    """What the drift of the RIS, the PSN and the taps adds to F·G at the carrier."""
    truth = transmission.truth
    before, after = transmission.as_probed, transmission.drifted
    channels = [truth.site.self_interference(design.ris) for design in (before, after)]
    (probed,) = at_chains(before, channels[:1], np.zeros(1))
    (drifted,) = at_chains(after, channels[1:], np.zeros(1), truth.tap_error)
    return drifted - probed
