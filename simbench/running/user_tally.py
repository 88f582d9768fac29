"""Collecting each user's rate. The metrics cover all drops, but only so many of the rates are kept."""

import numpy as np

from simbench.arrays import Array
from simbench.channels.factory import Channels
from simbench.metrics import UNSERVED_RATE

MAX_KEPT_RATE_BYTES = 2**25


class UserTally:
    def __init__(self, channels: Channels) -> None:
        scenario = channels.scenario
        self._counts = np.array([scenario.users.uplink, scenario.users.downlink])
        self._drops = np.array([len(channels.trial_drops(trial)) for trial in range(scenario.trials)])
        self.kept_drops = min(channels.total_drops, MAX_KEPT_RATE_BYTES // (8 * int(self._counts.sum())))
        self.rates = {
            link: np.empty((self.kept_drops, count))
            for link, count in zip(("uplink", "downlink"), self._counts, strict=True)
        }
        self._weakest_sums = np.zeros(scenario.trials)
        self._unserved = np.zeros((scenario.trials, 2))  # in each link

    def add(self, by_link: tuple[Array, Array], trial: int, drops: range) -> None:
        for kept, rates in zip(self.rates.values(), by_link, strict=True):
            room = kept[drops.start : drops.stop]
            room[...] = rates[: len(room)]
        self._weakest_sums[trial] += np.hstack(by_link).min(axis=1).sum()
        self._unserved[trial] += [np.count_nonzero(rates < UNSERVED_RATE) for rates in by_link]

    def trial_means(self) -> dict[str, Array]:
        unserved = self._unserved.sum(axis=1) / self._counts.sum()
        return {"min_user_rate": self._weakest_sums / self._drops, "unserved_share": unserved / self._drops}

    def means(self) -> dict[str, float]:
        return {name: float(np.average(means, weights=self._drops)) for name, means in self.trial_means().items()}

    def unserved_by_link(self) -> dict[str, float]:
        shares = self._unserved.sum(axis=0) / self._counts / self._drops.sum()
        return dict(zip(self.rates, shares.tolist(), strict=True))
