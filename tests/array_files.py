"""A site in every kind of array file, for the tests of the readers."""

from pathlib import Path

import h5py
import numpy as np
import scipy.io
import scipy.sparse
from helpers import reference

from simbench.running.job import Job
from simbench.running.trials import run_job

DATA = {key: value for key, value in reference("ura4x2_ris4x6")[0].items() if key.startswith(("H_", "design_"))}
SITE = {key: DATA[key] for key in ("H_rx_tx", "H_rx_ris", "H_ris_tx")}
USERS = ("H_rx_ul", "H_ris_ul", "H_dl_tx", "H_dl_ris")


def save_v73(path, variables):
    """Lay a file out as MATLAB's -v7.3 does."""

    def put(group, name, value):
        def pairs(array):
            return np.rec.fromarrays([array.real, array.imag], names="real,imag") if np.iscomplexobj(array) else array

        if isinstance(value, dict):
            inner = group.create_group(name)
            for field in value.items():
                put(inner, *field)
        elif scipy.sparse.issparse(value):
            inner = group.create_group(name)
            inner.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            inner["data"], inner["ir"], inner["jc"] = pairs(value.data), value.indices, value.indptr
        else:
            group.create_dataset(name, data=pairs(value.T), compression="gzip").attrs["MATLAB_class"] = b"double"

    with h5py.File(path, "w", userblock_size=512) as file:
        for variable in variables.items():
            put(file, *variable)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_npz(path, variables):
    with Path(path).open("wb") as file:
        np.savez_compressed(file, **variables)


SAVERS = {
    "v5": lambda path, variables: scipy.io.savemat(path, variables, appendmat=False),
    "v7": lambda path, variables: scipy.io.savemat(path, variables, appendmat=False, do_compression=True),
    "v7.3": save_v73,
    "npz": save_npz,
}
HABITS = {
    "clean": lambda data: data,
    "single precision": lambda data: {key: value.astype(np.complex64) for key, value in data.items()},
    "upper case": lambda data: {key.upper(): value for key, value in data.items()},
    "singleton axes": lambda data: {key: value[None, ..., None] for key, value in data.items()},
    "struct": lambda data: {"lab": {"day1": data}, "other": np.arange(3.0)},
    "sparse": lambda data: data | {key: scipy.sparse.csc_matrix(value) for key, value in SITE.items()},
}


def from_file(path, strategy="file", **more):
    design = {"strategy.path": path} if strategy == "file" else {}
    return run_job(Job.from_settings({"strategy": strategy, "channel": "file", "channel.path": path} | design | more))
