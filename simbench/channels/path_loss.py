"""Path loss to and between the users: in free space, or in the UMi street canyon of 3GPP TR 38.901."""

import numpy as np

from simbench.arrays import Array, complex_normal, energy, phasor, power
from simbench.channels.matrices import Users
from simbench.config.scenario import Scenario

LIGHT_SPEED_M_PER_S = 3e8
MAST_M, USER_M = 10.0, 1.5
_SHADOWING_DB = 4.0, 7.82  # with line of sight, and without
_MOST_GAIN = 0.1  # no user in the far field delivers a tenth of its power to the site
_UMI_DISTANCE_M = 10, 5000
_UMI_CARRIER_GHZ = 0.5, 100


def umi_loss_db(distance_m: Array, carrier_ghz: float, height_m: float = MAST_M) -> tuple[Array, Array]:
    """With line of sight and without, over a distance along the ground (Table 7.4.1-1)."""
    slant = np.log10(np.hypot(distance_m, height_m - USER_M))
    breakpoint_m = 4 * (height_m - 1) * (USER_M - 1) * carrier_ghz * 1e9 / LIGHT_SPEED_M_PER_S
    beyond = 40 * slant - 19 * np.log10(np.hypot(breakpoint_m, height_m - USER_M))
    clear = 32.4 + 20 * np.log10(carrier_ghz) + np.where(distance_m <= breakpoint_m, 21 * slant, beyond)
    return clear, np.maximum(clear, 22.4 + 35.3 * slant + 21.3 * np.log10(carrier_ghz))


def range_notes(scenario: Scenario) -> list[str]:
    """Where UMi is used outside the ranges that the report states for it."""
    if scenario.users.path_loss != "umi":
        return []
    used = {
        "users.distance_m": (scenario.users.distance_m, _UMI_DISTANCE_M, "m"),
        "carrier_ghz": ((scenario.carrier_ghz,), _UMI_CARRIER_GHZ, "GHz"),
    }
    notes = [
        f"Warning: UMi is stated for {low:g} to {high:g} {unit}, and {key} lies outside that."
        for key, (values, (low, high), unit) in used.items()
        if min(values) < low or max(values) > high
    ]
    if scenario.users.interference:
        notes.append("Between users, UMi is used outside its ranges: with a mast of 1.5 m, and down to 1 m.")
    return notes


def missing_loss_notes(users: Users) -> list[str]:
    """A warning for each link that is too strong to hold a path loss, as normalised channels are."""
    notes = []
    for name, matrices in users.matrices.items():
        user_count = matrices.shape[-2 if name in ("h_dl_tx", "h_dl_ris") else -1]
        gain = energy(matrices) / (users.drops * user_count)  # of one user, over all elements
        if gain > _MOST_GAIN:
            notes.append(
                f"Warning: H{name[1:]} seems to have no path loss: its entries have a mean power of "
                f"{10 * np.log10(power(matrices).mean()):z.0f} dB, where a user at 100 m has about −80 dB. Noise and "
                "self-interference then hardly count, and the ranking means nothing. Put the path loss into it."
            )
    return notes


def line_of_sight_probability(distance_m: Array) -> Array:
    """Table 7.4.2-1."""
    near = np.minimum(18 / distance_m, 1)
    return near + (1 - near) * np.exp(-distance_m / 36)


def free_space_amplitude(distance_m: Array, carrier_ghz: float) -> Array:
    return LIGHT_SPEED_M_PER_S / (carrier_ghz * 1e9) / (4 * np.pi * distance_m)


def amplitude(scenario: Scenario, distance_m: Array, rng: np.random.Generator, height_m: float = MAST_M) -> Array:
    """Of links that long, under `users.path_loss`. Either model takes the same draws."""
    chance = rng.random(distance_m.shape)
    shadowing = rng.standard_normal(distance_m.shape)
    if scenario.users.path_loss == "free_space":
        return free_space_amplitude(distance_m, scenario.carrier_ghz)
    losses = zip(umi_loss_db(distance_m, scenario.carrier_ghz, height_m), _SHADOWING_DB, strict=True)
    clear, blocked = (loss + spread * shadowing for loss, spread in losses)
    return 10 ** (-np.where(chance < line_of_sight_probability(distance_m), clear, blocked) / 20)


def between_users(
    scenario: Scenario, distance_m: Array, rng: np.random.Generator, azimuth_span_rad: float = 2 * np.pi
) -> Array:
    """One drop's H_dl_ul, for users at these distances from the base station, the uplink's first: (Kd, Ku)."""
    places = distance_m * phasor(rng.uniform(0, azimuth_span_rad, len(distance_m)))
    up = scenario.users.uplink
    apart_m = np.maximum(np.abs(places[up:, None] - places[:up]), 1)
    return amplitude(scenario, apart_m, rng, USER_M) * complex_normal(rng, apart_m.shape)


def stream_of(drop: Array) -> np.random.Generator:
    """A generator seeded by a drop's own numbers. So more draws for it shift no others, however drops are chunked."""
    return np.random.default_rng(np.frombuffer(drop.tobytes()[:32], np.uint32))
