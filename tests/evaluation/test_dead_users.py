"""Users without a channel, almost without one, or with another's: ray-traced data has them all."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import run, unit, world

from simbench import Design, Users
from simbench.channel_files.named_variables import as_variables
from simbench.evaluation.evaluator import score
from simbench.plugins import registry

SCALES = {"dead": 0, "denormal": 1e-160, "rounding error": 1e-16, "nearly dead": 1e-8, "weak": 1e-4}
NOISY = "tx.evm_db=-30 adc.cancellation_db=45 tx.power_control=true users.interference=true"


def picked(users, up, down):
    """The users of these numbers."""
    between = None if users.h_dl_ul is None else users.h_dl_ul[:, down][:, :, up]
    return Users(
        users.h_rx_ul[..., up], users.h_ris_ul[..., up], users.h_dl_tx[:, down], users.h_dl_ris[:, down], between
    )


def spoiled(users, kind, link):
    """With the first user of a link scaled down, or made a twin of the second."""
    users = users.map(np.copy)
    rows = [users.h_dl_tx, users.h_dl_ris] if link == "down" else [users.h_rx_ul.mT, users.h_ris_ul.mT]
    if users.h_dl_ul is not None:
        rows.append(users.h_dl_ul if link == "down" else users.h_dl_ul.mT)
    for matrix in rows:
        matrix[:, 0] = (
            SCALES[kind] * matrix[:, 0] if kind in SCALES else matrix[:, 1] * (1 if kind == "twin" else 0.01j)
        )
    return users


@pytest.mark.parametrize("overrides", ["", NOISY])
@pytest.mark.parametrize("link", ["up", "down"])
@pytest.mark.parametrize("kind", [*SCALES, "twin", "faint twin"])
def test_the_score_does_not_depend_on_the_order_and_a_dead_user_is_as_if_absent(kind, link, overrides):
    rng = np.random.default_rng(0)
    site, users, hardware = world(f"ris=2x2 {overrides}", drops=30)
    users = spoiled(users, kind, link)
    for design in (Design(), Design(unit(rng, 4), unit(rng, 3, 8), np.linalg.qr(unit(rng, 8, 4)).Q)):
        rates = score(design, site, users, hardware).sum_rate
        for order in ([1, 2, 0], [2, 0, 1], [1, 0, 2]):
            np.testing.assert_allclose(score(design, site, picked(users, order, order), hardware).sum_rate, rates, 1e-6)
        if SCALES.get(kind, 1) <= 1e-8:
            up, down = ([0, 1, 2], [1, 2]) if link == "down" else ([1, 2], [0, 1, 2])
            fewer = replace(hardware, uplink_users=len(up), downlink_users=len(down))
            np.testing.assert_allclose(score(design, site, picked(users, up, down), fewer).sum_rate, rates, 1e-6)


def test_without_any_downlink_user_nothing_is_sent_and_no_isolation_is_claimed():
    site, users, hardware = world("ris=none")
    scores = score(Design(), site, replace(users, h_dl_tx=0 * users.h_dl_tx), hardware)
    assert not scores.dl_rate.any()
    assert np.isnan(scores.leakage).all()


@pytest.mark.parametrize("strategy", sorted(set(registry.BUILT_IN_STRATEGIES) - {"file"}))
def test_every_strategy_serves_the_others_as_if_a_dead_user_were_absent(strategy):
    site, users, _ = world("ris=2x2 array=6x1", drops=1)

    def rates(*drops):
        every = Users(*(np.concatenate(each) for each in zip(*(d.matrices.values() for d in drops), strict=True)))
        np.savez("site.npz", **as_variables(site), **as_variables(every))
        setting = "channel=file channel.path=site.npz trials=1 canceller.taps=36 tx.effective_antennas=4 ris.bits=6"
        return run(f"strategy={strategy} {setting}").drops["sum_rate"]

    for link, absent in (("down", picked(users, [0, 1, 2], [1, 2])), ("up", picked(users, [1, 2], [0, 1, 2]))):
        found = rates(*(spoiled(users, kind, link) for kind in ("dead", "rounding error", "nearly dead", "twin")))
        (expected,) = rates(absent)
        least_share = 0.95 if strategy == "psn_null" else 0.98  # it chooses its beams for three users, unseen
        assert found[:3].min() > least_share * expected  # an iterative design may well end on a higher peak
        assert np.ptp(found[:3]) < 0.02 * expected
        # The objective of `joint` expects to separate twins. Without a RIS, that mistake costs more of the uplink.
        assert found[3] > (0.4 if strategy == "joint_no_ris" else 0.5) * expected
