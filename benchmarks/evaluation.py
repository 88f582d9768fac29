"""Drawing and scoring drops against a plain loop, and how a run grows with its size."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import at_most, faster, in_own_process, job, timed, within
from simbench import Design, Hardware, Site, Users
from simbench.arrays import Array
from simbench.evaluation.evaluator import score
from simbench.running.trials import run_job

DROPS = 10_000


def _loop_draw(rng: np.random.Generator) -> list[list[Array]]:
    """One drop at a time and one link at a time, with each link's rays and elements vectorised."""

    def link(rows: Array, columns: Array, amplitude: float) -> Array:
        spread = rng.laplace(0, np.radians(20) / np.sqrt(2), (2, 15))
        first, second = np.repeat(rng.uniform(0, 2 * np.pi, (2, 3)), 5, axis=1) + spread
        gains = (rng.standard_normal(15) + 1j * rng.standard_normal(15)) * (amplitude / np.sqrt(30))
        return np.exp(1j * np.pi * (columns * (np.sin(first) * np.sin(second)) + rows * np.cos(second))) @ gains

    arrays = [(np.arange(size)[:, None] % 8, np.arange(size)[:, None] // 8) for size in (8, 64)]
    drawn = []
    for _ in range(DROPS):
        up, down = 0.125 / (4 * np.pi * rng.uniform(100, 140, (2, 3)))
        uplink = [np.array([link(*array, amplitude) for amplitude in up]).T for array in arrays]
        drawn.append(uplink + [np.array([link(*array, amplitude) for amplitude in down]).conj() for array in arrays])
    return drawn


def _loop_score(design: Design, site: Site, users: Users, hardware: Hardware) -> Array:
    """One drop at a time, with all that does not depend on the drop taken out of the loop."""
    f, noise = design.combiner, hardware.noise_power_mw
    to_rx, from_tx = site.h_rx_ris * design.ris, design.ris[:, None] * site.h_ris_tx
    coupling, thermal = f @ (to_rx @ site.h_ris_tx + site.h_rx_tx), noise * f @ f.conj().T
    rates = []
    for h_rx_ul, h_ris_ul, h_dl_tx, h_dl_ris in zip(*users.matrices.values(), strict=True):
        beams = np.linalg.pinv(h_dl_ris @ from_tx + h_dl_tx)
        norms = np.linalg.norm(beams, axis=0)
        floors = noise * norms**2
        for served in range(len(floors), 0, -1):
            lowest = np.sort(floors)[:served]
            if (level := (hardware.tx_power_mw + lowest.sum()) / served) > lowest[-1]:
                break
        powers = np.maximum(level - floors, 0)
        u = np.sqrt(hardware.user_power_mw) * f @ (to_rx @ h_ris_ul + h_rx_ul)
        s = coupling @ (beams / norms * np.sqrt(powers))
        q = thermal + hardware.quantisation_ratio * np.diag(np.diag(u @ u.conj().T + s @ s.conj().T + thermal))
        uplink = np.log2(np.linalg.det(np.eye(u.shape[1]) + u.conj().T @ np.linalg.solve(q, u)).real)
        rates.append(uplink + np.log2(1 + powers / floors).sum())
    return np.array(rates)


def drops() -> Iterator[str]:
    channels = job(f"trials=1 drops={DROPS}").channels
    ours, chunks = timed(lambda: [users for _, users in channels.chunks(0)])
    yield faster(
        "drawing 10,000 drops", "a NumPy loop", ours, timed(lambda: _loop_draw(np.random.default_rng(0)))[0], 3
    )
    design, hardware = run_job(job("trials=1 drops=1")).designs[0][1], Hardware.of(channels.scenario)
    ours, rates = timed(lambda: [score(design, channels.site, users, hardware).sum_rate for users in chunks], 7)
    theirs, expected = timed(lambda: [_loop_score(design, channels.site, users, hardware) for users in chunks], 7)
    np.testing.assert_allclose(np.concatenate(rates), np.concatenate(expected), atol=1e-6)
    yield faster("evaluating 10,000 drops", "a NumPy loop", ours, theirs, 10)


def scaling() -> Iterator[str]:
    peaks = []
    for name in ("simrp", "ideal", "joint"):
        base, _ = in_own_process(f"strategy={name} ris=16x16")
        for work, overrides, growth in (("10× the drops", "ris=16x16 drops=500", 10), ("64x64", "ris=64x64", 16)):
            seconds, peak_gb = in_own_process(f"strategy={name} {overrides}")
            peaks.append(peak_gb)
            yield at_most(f"`{name}`, {work}", "its default run at 16x16", seconds, base, growth)
    yield within("peak memory of those runs", max(peaks), 2, "GB")


def many_drops() -> Iterator[str]:
    """Each user's rate is computed and kept, on exact and on estimated channels."""
    for keys in ("", " csi.users_nmse_db=-20 rx.receiver=mmse users.k_factor_db=10"):
        base, _ = in_own_process(f"strategy=simrp ris=16x16 drops=500{keys}")
        seconds, peak_gb = in_own_process(f"strategy=simrp ris=16x16 drops=5000{keys}")
        yield at_most(f"`simrp{keys}`, 50,000 drops", "5,000 drops", seconds, base, 10)
        yield within("its peak memory", peak_gb, 0.3, "GB")


def random_sites() -> Iterator[str]:
    case = "strategy=simrp_newton drops=1"
    fixed, _ = in_own_process(f"{case} trials=1000")
    seconds, _ = in_own_process(f"{case} trials=1000 channel=rician")
    yield at_most("`simrp_newton` on 1,000 random sites", "the fixed site", seconds, fixed, 1.5)
    yield within("its peak memory on 10,000", in_own_process(f"{case} trials=10000 channel=rician")[1], 0.3, "GB")
