"""Where the self-interference stands at each stage, and what it stands beside."""

import numpy as np

from simbench.arrays import Array, diagonal, power, row_energy
from simbench.evaluation.evaluator import Transmission


def budget_mw(transmission: Transmission) -> dict[str, float]:
    """Means over the drops and the band. All but `sent` are referred to one Rx antenna, as the isolation is."""
    links, weights, hardware = transmission.links, transmission.weights, transmission.links.hardware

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
    return {name: float(mw) for name, mw in ({"sent": transmission.sent_mw.mean()} | stages | levels).items()}
