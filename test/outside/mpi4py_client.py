"""mpi4py_client.py FILE: views, nonblocking, ordered and collective calls, checked against the expected array."""

import sys

import numpy as np
from mpi4py import MPI

world = MPI.COMM_WORLD
rank, ranks = world.rank, world.size
want = np.arange(3 * ranks * 100, dtype="i")
strided, blocks, ordered = want.reshape(3, -1)
file = MPI.File.Open(world, sys.argv[1], MPI.MODE_CREATE | MPI.MODE_RDWR)
view = MPI.INT.Create_vector(100, 1, ranks).Commit()
file.Set_view(4 * rank, MPI.INT, view)
view.Free()
file.Write_all(strided[rank::ranks].copy())
file.Set_view(0, MPI.INT, MPI.INT)
file.Iwrite_at(len(strided) + 100 * rank, blocks.reshape(ranks, -1)[rank]).Wait()
file.Seek_shared(2 * len(strided))
file.Write_ordered(ordered.reshape(ranks, -1)[rank])
file.Sync()
world.Barrier()
file.Sync()
got, status = np.zeros(len(want) + 5, dtype="i"), MPI.Status()
file.Read_at_all(0, got, status)
assert status.Get_count(MPI.INT) == len(want)
assert file.Get_size() == want.nbytes
np.testing.assert_array_equal(got[: len(want)], want)
file.Close()
world.Barrier()
np.testing.assert_array_equal(np.fromfile(sys.argv[1], dtype="i"), want)
