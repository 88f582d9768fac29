"""A network that sets the PSN from the uplink channels. Copy this file into ./strategies, and run it to train."""

import numpy as np
import torch

import simbench
from simbench.solvers import JointRate

WEIGHTS = "network.pt"
SETTINGS = {}  # the keys that it will be scored with, such as {"csi.error": 0.1, "ris.bits": 4}


class Network(torch.nn.Module):
    """From H_rx_ul (drops, 8, 3) to the points of JointRate: 64 RIS phases, 3 x 8 PSN phases, and t."""

    def __init__(self):
        super().__init__()
        self.ris = torch.nn.Parameter(torch.zeros(64))
        self.t = torch.nn.Parameter(torch.zeros(1))
        self.psn = torch.nn.Sequential(torch.nn.Linear(16, 128), torch.nn.GELU(), torch.nn.Linear(128, 16))

    def forward(self, users):
        rows = torch.tensor(1e4 * users.h_rx_ul.mT, dtype=torch.complex64)  # one for each user, and so for each chain
        psn = torch.complex(*self.psn(torch.cat([rows.real, rows.imag], -1)).chunk(2, -1)).angle()
        return torch.cat([self.ris.expand(users.drops, -1), psn.flatten(1), self.t.expand(users.drops, -1)], 1)


class Learned(simbench.Strategy, name="network"):
    """A trained network, for the default sizes."""

    def design(self, problem, rng):
        hardware = problem.hardware
        sizes = hardware.ris_elements, hardware.rx_antennas, hardware.uplink_users, hardware.psn_chains
        if sizes != (64, 8, 3, 3) or hardware.power_control:
            raise simbench.NotApplicable("it is trained for the default sizes, without power control.")
        network = Network()
        network.load_state_dict(torch.load(WEIGHTS))
        loss = JointRate(problem.site, problem.users, problem.hardware)
        return loss.design(loss.on_grid(network(problem.users)))


if __name__ == "__main__":
    torch.manual_seed(0)
    scenario = simbench.make_scenario(SETTINGS)
    problem = simbench.training_problem(scenario, drops=5000)
    network = Network()
    optimiser = torch.optim.Adam(network.parameters(), 3e-3)
    for batch in np.random.default_rng(0).integers(5000, size=(1500, 64)):
        users = problem.users.take(batch)
        points = network(users)
        loss = JointRate(problem.site, users, problem.hardware)
        found = loss(loss.on_grid(points))  # the gradient at the rounded phases moves the unrounded ones
        optimiser.zero_grad()
        points.backward(torch.tensor(-found.gradient / len(batch), dtype=points.dtype))  # the loss is minus the rate
        optimiser.step()
    torch.save(network.state_dict(), WEIGHTS)
    ranking = simbench.compare([Learned(), "joint", "simrp_newton"], scenario)
    print(ranking[["rank", "strategy", "sum_rate", "sum_rate_ci95"]])
