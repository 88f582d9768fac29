"""What a channel file holds, whatever its format: a site over frequency, and perhaps users."""

from dataclasses import dataclass, replace

import numpy as np

from simbench.arrays import Array
from simbench.channel_files import matrices as file_matrices
from simbench.channel_files.carrier import stated_carrier_ghz
from simbench.channel_files.missing_data import measured_frequencies, notes_on_users
from simbench.channel_files.named_variables import OF_TRIALS, read_band, read_site, read_users, stack_sites
from simbench.channel_files.options import FileOptions
from simbench.channel_files.ports import cut_site
from simbench.channels.matrices import Site, Users
from simbench.config.scenario import Scenario
from simbench.errors import InputError
from simbench.files.npz import NPY_NAME
from simbench.files.touchstone import is_touchstone, read_network, rising
from simbench.files.variables import Variables, read_variables

_FOR_ARRAYS = ("variable", "parameter", "reference_ohm", "frequencies", "frequency_unit", "frequency_axis", "drop_axis")


@dataclass
class FileContents:
    frequencies_ghz: Array  # rising
    sites: Site  # with a leading frequency axis
    notes: list[str]
    states_frequencies: bool  # if not, they are relative to the carrier
    scattering: Array | None = None  # the matrices of all ports, if the site was cut from them
    users: Users | None = None
    gap_note: str = ""  # on the frequencies that were left out


def read_carrier(options: FileOptions, scenario: Scenario) -> tuple[float, list[str]]:
    """The carrier in GHz, which one number beside a file's matrices may set, and notes on that."""
    if is_touchstone(options.path):
        return scenario.carrier_ghz, []
    file = read_variables(options.path)
    is_sweep = file_matrices.is_sweep(file, _main_variable(file, options), options)
    file.notes.clear()  # reading the matrices makes those again
    return stated_carrier_ghz(file, options, scenario, is_sweep), file.notes


def read_contents(options: FileOptions, carrier_ghz: float) -> FileContents:
    contents = _as_stored(options, carrier_ghz)
    gap_notes: list[str] = []
    kept = measured_frequencies(contents.frequencies_ghz, contents.sites, gap_notes)
    contents.notes += gap_notes + (notes_on_users(contents.users) if contents.users else [])
    if gap_notes:
        (contents.gap_note,) = gap_notes
        contents.frequencies_ghz = contents.frequencies_ghz[kept]
        contents.sites = contents.sites.map(lambda matrices: matrices[kept])
        contents.scattering = None if contents.scattering is None else contents.scattering[kept]
    return contents


def _as_stored(options: FileOptions, carrier_ghz: float) -> FileContents:
    if not is_touchstone(options.path):
        return _from_variables(read_variables(options.path), options, carrier_ghz)
    frequencies_ghz, scattering, notes = read_network(options.path)
    if idle := [f"channel.{key}" for key in _FOR_ARRAYS if getattr(options, key)]:
        notes = [*notes, f"Warning: a Touchstone file describes itself, so {' and '.join(idle)} had no effect."]
    try:
        return FileContents(frequencies_ghz, _cut(scattering, options), list(notes), True, scattering)
    except ValueError as cause:
        raise InputError(f"{options.path}: {cause}") from None


def _cut(scattering: Array, options: FileOptions) -> Site:
    site, among_ris = cut_site(scattering, options.tx, options.rx, options.ris)
    return replace(site, h_ris_ris=among_ris if among_ris.size else None)


def _from_variables(file: Variables, options: FileOptions, carrier_ghz: float) -> FileContents:
    name = _main_variable(file, options)
    if options.reference_ohm and options.parameter not in ("z", "y"):
        raise file.error("channel.reference_ohm goes with channel.parameter=z or y. S-parameters are used as they are.")
    is_sweep = file_matrices.is_sweep(file, name, options)
    file.notes += [] if is_sweep else file_matrices.doubts_on_one_matrix(file, name)
    scattering = None
    ghz = file_matrices.frequencies_ghz(file, name, options, carrier_ghz) if is_sweep else np.array([carrier_ghz])
    if options.has_ports or options.parameter in ("z", "y"):
        scattering = _all_ports(file, name, len(ghz) if is_sweep else None, options)
        try:
            sites = _cut(scattering, options)
        except ValueError as cause:
            raise file.error(f"in {name}, {cause}") from None
    else:
        sites = _named_site(file, name, len(ghz) if is_sweep else None, options)
    if is_sweep:
        ghz, order = rising(ghz, sites.h_rx_tx, options.path, file.notes)
        sites = sites.map(lambda matrices: matrices[order])
        scattering = None if scattering is None else scattering[order]
    elif scattering is None:
        offsets_mhz, sites = read_band(file, sites.map(lambda matrices: matrices[0]), options.frequency_axis)
        ghz = carrier_ghz + offsets_mhz / 1000
    users = read_users(file, sites, options.drop_axis)
    return FileContents(ghz, sites, file.notes, is_sweep, scattering, users)


def _main_variable(file: Variables, options: FileOptions) -> str:
    if options.variable:
        return options.variable
    matrices = [name for name in file.arrays if sum(size > 1 for size in file.shape(name)) > 1]
    if NPY_NAME in file.contents or file.find(NPY_NAME):
        return NPY_NAME
    if options.has_ports:
        if len(matrices) != 1 or file.find("H_rx_tx"):
            raise file.error("port lists need channel.variable=NAME, the matrix that they index.")
        file.notes.append(f"The port lists index {matrices[0]}, the file's only matrix.")
        return matrices[0]
    if not file.find("H_rx_tx") and file.find(f"H_rx_tx{OF_TRIALS}"):
        raise file.error("it has a site for each trial, but channel=file takes one. Export one, with trial=N.")
    if not file.find("H_rx_tx") and not file.cells("H_rx_tx"):
        raise file.error(
            "the variable H_rx_tx is missing. Name another with channel.variable=NAME, "
            "and if that holds all ports, add channel.tx=PORTS and channel.rx=PORTS."
        )
    return "H_rx_tx"


def _all_ports(file: Variables, name: str, count: int | None, options: FileOptions) -> Array:
    if count:
        matrices = file_matrices.over_frequency(file, name, count, (None, None), options, square=True)
    else:
        matrices = file.shaped(name, (None, None), "one square matrix", finite=False)[None]
        if matrices.shape[1] != matrices.shape[2]:
            raise file.error(f"{name} must be square, with a row and a column for each port.")
    file_matrices.require_phases(file, name, matrices)
    return file_matrices.as_scattering(file, name, matrices, options)


def _named_site(file: Variables, name: str, count: int | None, options: FileOptions) -> Site:
    def read(variable: str, shape: tuple[int | None, int | None], meaning: str) -> Array:
        if count:
            matrices = file_matrices.over_frequency(file, variable, count, shape, options)
        else:
            matrices = file.shaped(variable, shape, meaning)
        file_matrices.require_phases(file, variable, matrices)
        return matrices

    site = read_site(file, options.coupling, name, read)
    sites = site if count else stack_sites([site])
    if name.lower() != "h_rx_tx":
        if sites.h_rx_tx.shape[1] == sites.h_rx_tx.shape[2] > 1:
            file_matrices.as_scattering(file, name, sites.h_rx_tx, options)
        file.notes.append(
            f"Without port lists, {name} is taken as H_rx_tx: its rows receive, and its columns send. If it holds all "
            "ports, give channel.tx and channel.rx."
        )
    return sites
