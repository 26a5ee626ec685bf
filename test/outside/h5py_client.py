"""h5py_client.py FILE: the ranks fill interleaved rows of three datasets, then each checks all of them."""

import sys

import h5py
import numpy as np
from mpi4py import MPI

world = MPI.COMM_WORLD
want = np.arange(60.0 * 50).reshape(60, 50)
with h5py.File(sys.argv[1], "w", driver="mpio", comm=world) as file:
    file.attrs["ranks"] = world.size
    for name, chunks in (("contiguous", None), ("chunked", (7, 16))):
        data = file.create_dataset(name, want.shape, "f8", chunks=chunks)
        for row in range(world.rank, len(want), world.size):
            data[row] = want[row]
    data = file.create_dataset("compressed", want.shape, "f8", chunks=(7, 16), compression="gzip")
    with data.collective:
        data[world.rank :: world.size] = want[world.rank :: world.size]
with h5py.File(sys.argv[1], "r", driver="mpio", comm=world) as file:
    for name in ("contiguous", "chunked", "compressed"):
        np.testing.assert_array_equal(file[name][...], want)
