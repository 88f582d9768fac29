"""TDD and FDD with a precoder of their own."""

from simbench.arrays import Array
from simbench.channels import Users
from simbench.design import Design, HalfDuplexDesign
from simbench.evaluation.best_precoder import optimised_precoder
from simbench.evaluation.downlink import precoder
from simbench.evaluation.duplex import in_fdd_bands
from simbench.hardware import Hardware


def half_duplex_design(users: Users, hardware: Hardware, *, fdd: bool = False, zero_forcing: bool = False) -> Design:
    """TDD or FDD without a RIS. It has the precoder of `downlink_precoder`, or zero-forces under either key."""
    if fdd:
        users, hardware = in_fdd_bands(users, hardware)
    weights = precoder(users.h_dl_tx, None, hardware) if zero_forcing else downlink_precoder(users, hardware)
    return HalfDuplexDesign.of(Design(fdd=fdd, tdd=not fdd, precoder=weights))


def downlink_precoder(users: Users, hardware: Hardware) -> Array:
    """W in √mW that maximises the downlink's rate on the direct links, by weighted MMSE: (drops, Mt, Kd)."""
    return optimised_precoder(users.h_dl_tx, None, hardware)


_OptimisedDesign = Design  # a pickle of version 1.0.0 has this name
