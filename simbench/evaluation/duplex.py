"""What changes when a design splits the band or the time, and is not full duplex."""

import dataclasses

from simbench.channels import Users
from simbench.hardware import Hardware

FDD_BAND_SHARE = 0.5
TDD_TIME_SHARE = 0.5
# Amplitudes go with the wavelength: 1760 and 1855 MHz beside a carrier of 2400 MHz, and in proportion elsewhere.
_UPLINK_GAIN = 2400 / 1760
_DOWNLINK_GAIN = 2400 / 1855


def in_fdd_bands(users: Users, hardware: Hardware) -> tuple[Users, Hardware]:
    """The users at each direction's own frequency, and the noise of half the band."""
    shifted = Users(
        _UPLINK_GAIN * users.h_rx_ul,
        _UPLINK_GAIN * users.h_ris_ul,
        _DOWNLINK_GAIN * users.h_dl_tx,
        _DOWNLINK_GAIN * users.h_dl_ris,
    )
    return shifted, dataclasses.replace(hardware, noise_power_mw=FDD_BAND_SHARE * hardware.noise_power_mw)
