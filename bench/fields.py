"""fields.py FILE write|read: h5bench.c's 100 datasets of 16 records for each rank, with h5py. Prints the seconds."""
import os
import sys

import h5py  # type: ignore[import]
import numpy as np
from mpi4py import MPI

DATASETS, RECORDS, WORDS = 100, 16, 32


def main(path: str, writing: bool) -> None:
    world = MPI.COMM_WORLD
    shape = (RECORDS * world.size, WORDS)
    want = np.arange(DATASETS * shape[0] * WORDS, dtype="u8").reshape(DATASETS, *shape)
    if writing and world.rank == 0 and os.path.exists(path):
        os.remove(path)
    world.Barrier()
    start = MPI.Wtime()
    with h5py.File(path, "w" if writing else "r", driver="mpio", comm=world) as file:
        for number, values in enumerate(want):
            data = file.create_dataset(f"field{number}", shape, "u8") if writing else file[f"field{number}"]
            for record in range(world.rank, shape[0], world.size):
                if writing:
                    data[record] = values[record]
                elif data[record].tobytes() != values[record].tobytes():
                    world.Abort(1)
        if writing:
            file.flush()
    world.Barrier()
    if world.rank == 0:
        print(f"{MPI.Wtime() - start:.4f}")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2] == "write")
