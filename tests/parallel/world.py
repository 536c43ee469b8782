"""Communicators for tests that are marked `mpi`."""

from distcg.parallel.comm import Comm, MpiComm


def world():
    from mpi4py import MPI

    return MpiComm(MPI.COMM_WORLD)


def first_ranks(count):
    """A communicator of the first `count` ranks, or None on the others."""
    comm = world()
    part = comm.mpi.Split(int(comm.rank < count))
    if comm.rank >= count:
        return None
    return MpiComm(part) if count > 1 else Comm()
