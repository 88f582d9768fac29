"""Uplink power control: each drop's best power for every uplink user, together with the Tx back-off.

The sum rate has a peak for each set of users that stay loud, so a search from two starts tries each power over its
whole range, and then closes in.
"""

import numpy as np

from simbench.arrays import Array
from simbench.evaluation.links import MAX_BACK_OFF_DB, Links

_OFF_DB = 80.0  # a user who is lowered by this much is switched off
_TX_LEVELS_DB = np.arange(0, MAX_BACK_OFF_DB + 1, 8)
_USER_LEVELS_DB = (0, 8, 16, 24, 34, 46, _OFF_DB)
_STARTS_DB = ((0,), (12, 24, 36))  # of all users together: loud, and quiet
_STEPS_DB = (4, 4, 2, 1, 0.5)


class _Search:
    """A point holds the dB by which the Tx power and then each user are lowered: (drops, 1 + Ku)."""

    def __init__(self, links: Links, weights: Array, may_back_off: bool) -> None:
        self.links = links
        self.weights = weights
        self.most_db = np.array([MAX_BACK_OFF_DB * may_back_off, *[_OFF_DB] * links.signal.shape[-1]])
        self.best_db = np.zeros((len(weights), len(self.most_db)))
        self.best_rate = np.full(len(weights), -np.inf)

    def at(self, decibels: Array) -> tuple[Links, Array]:
        shares = np.where(decibels < _OFF_DB, 10 ** (-decibels / 10), 0)
        return self.links.at_user_power(shares[:, 1:]), self.weights * np.sqrt(shares[:, :1, None])

    def try_out(self, decibels: Array) -> None:
        decibels = np.broadcast_to(decibels.clip(0, self.most_db), self.best_db.shape)
        if self.best_rate[0] > -np.inf and np.array_equal(decibels, self.best_db):
            return
        links, weights = self.at(decibels)
        rate = np.add(*links.rates(weights))
        self.best_db = np.where((rate > self.best_rate)[:, None], decibels, self.best_db)
        self.best_rate = np.maximum(rate, self.best_rate)

    def sweep_each(self, tx_levels_db: Array) -> None:
        for axis in reversed(range(len(self.most_db))):
            for level_db in _USER_LEVELS_DB if axis else tx_levels_db:
                self.try_out(np.where(np.arange(len(self.most_db)) == axis, level_db, self.best_db))

    def close_in(self) -> None:
        """Along each axis, and along the ridges on which all users, or all powers, move together."""
        size = len(self.most_db)
        directions = [*np.eye(size), np.arange(size) > 0, np.ones(size)]
        for step_db in _STEPS_DB:
            for direction in directions:
                for nearby in (self.best_db - step_db * direction, self.best_db + step_db * direction):
                    self.try_out(nearby)


def with_best_powers(links: Links, weights: Array, may_back_off: bool) -> tuple[Links, Array]:
    """The links with the uplink users lowered, and the precoder, lowered too if it may be."""
    tx_levels_db = _TX_LEVELS_DB if may_back_off else np.zeros(1)
    best = _Search(links, weights, may_back_off)
    for levels_db in _STARTS_DB:
        search = _Search(links, weights, may_back_off)
        for tx_db in tx_levels_db[::2]:
            for users_db in levels_db:
                search.try_out(np.array([tx_db, *[users_db] * links.signal.shape[-1]]))
        search.sweep_each(tx_levels_db)
        search.sweep_each(tx_levels_db)
        best.try_out(search.best_db)
    best.close_in()
    return best.at(best.best_db)
