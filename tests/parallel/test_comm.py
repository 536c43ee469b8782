import errno
import time

import numpy as np
import pytest

from distcg.errors import InputError
from distcg.parallel import comm as communication
from distcg.parallel import files, launch
from distcg.parallel.comm import from_root, together
from tests.parallel.world import world


@pytest.mark.mpi
@pytest.mark.parametrize("limit", [8, 100, 2**30])
@pytest.mark.parametrize("longest", [0, 1, 17])
def test_exchange_delivers_every_word_in_bounded_messages(monkeypatch, limit, longest):
    monkeypatch.setattr(communication, "MESSAGE_BYTES", limit)
    comm = world()
    counts = np.random.default_rng(longest).integers(0, longest + 1, (comm.size, comm.size))
    counts[-1] = 0

    def message(source, target):
        return (source << 50) + (target << 40) + np.arange(counts[source, target])

    class Bounded:
        Alltoall = comm.mpi.Alltoall

        def Alltoallv(self, sent, received, call=comm.mpi.Alltoallv):
            assert max(sent[0].nbytes, received[0].nbytes) <= max(limit, 8 * comm.size)
            call(sent, received)

    comm.mpi, ranks = Bounded(), range(comm.size)
    words = np.concatenate([message(comm.rank, target) for target in ranks])
    received, arriving = comm.exchange(words, counts[comm.rank])
    assert arriving.tolist() == counts[:, comm.rank].tolist()
    assert received.tolist() == [word for source in ranks for word in message(source, comm.rank)]


@pytest.mark.mpi
def test_reductions():
    comm = world()
    mine = np.array([2**60 // comm.size + comm.rank])
    everyone = [2**60 // comm.size + rank for rank in range(comm.size)]
    assert comm.sum(mine)[0] == sum(everyone)
    assert comm.sum_before(mine)[0] == sum(everyone[: comm.rank])
    assert comm.max(mine)[0] == everyone[-1]
    assert comm.collect(comm.rank) == comm.collect_large(comm.rank) == list(range(comm.size))


@pytest.mark.mpi
def test_an_error_on_one_rank_is_raised_on_all():
    comm = world()

    def fail_on_last():
        if comm.rank == comm.size - 1:
            raise OSError(errno.ENOSPC, "full")

    def refuse():
        raise InputError("no")

    with pytest.raises(OSError, match="full") as caught:
        together(comm, fail_on_last)
    assert caught.value.errno == errno.ENOSPC
    with pytest.raises(InputError, match="no"):
        from_root(comm, refuse)
    assert from_root(comm, lambda: comm.rank) == 0


@pytest.mark.mpi
def test_idle_ranks_sleep():
    comm = world()
    comm.idle()
    begun, used = time.monotonic(), time.thread_time()
    if comm.rank == 0:
        time.sleep(0.5)
    assert comm.idle()
    assert time.monotonic() - begun > 0.3
    assert time.thread_time() - used < 0.1


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["plain", "07:00", "long" * 55])
def test_ranks_write_their_pieces_in_chunks(monkeypatch, mpi_tmp_path, name):
    monkeypatch.setattr(communication, "MESSAGE_BYTES", 7)
    comm, path = world(), mpi_tmp_path / name
    from_root(comm, path.touch)
    blocks = [np.arange(20 * rank, dtype=np.uint8) + rank for rank in range(comm.size)]
    offset = sum(map(len, blocks[: comm.rank]))
    files.write_pieces(comm, path, [(offset, blocks[comm.rank])])
    assert path.read_bytes() == np.concatenate(blocks).tobytes()


@pytest.mark.mpi
def test_offsets_past_four_gibibytes(mpi_tmp_path):
    comm, path = world(), mpi_tmp_path / "sparse"
    from_root(comm, path.touch)
    files.write_pieces(comm, path, [(2**32 + comm.rank, np.array([comm.rank + 1], np.uint8))])
    with open(path, "rb") as file:
        file.seek(2**32)
        assert list(file.read()) == list(range(1, comm.size + 1))
    together(comm, lambda: None)
    from_root(comm, path.unlink)


@pytest.mark.mpi
def test_a_folder_that_a_rank_cannot_see_is_named(mpi_tmp_path):
    comm = world()
    from_root(comm, (mpi_tmp_path / "0").touch)
    with pytest.raises(OSError, match="rank 1 cannot see the file"):
        files.write_pieces(comm, mpi_tmp_path / str(comm.rank), [])


def test_a_write_that_is_silently_lost_is_found(monkeypatch, tmp_path):
    monkeypatch.setattr(files, "write_locally", lambda path, pieces: None)
    (tmp_path / "file").write_bytes(bytes(4))
    with pytest.raises(OSError, match="does not hold what was written"):
        files.write_pieces(communication.Comm(), tmp_path / "file", [(0, np.ones(4, np.uint8))])


@pytest.mark.parametrize("variable", ["PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_separate_one_rank_jobs_are_refused(monkeypatch, variable):
    monkeypatch.setattr(launch, "library_name", lambda: "MPICH 4")
    monkeypatch.setenv(variable, "4")
    with pytest.raises(InputError, match=f"{variable}=4.*MPICH 4.*--mpi=pmi2"):
        launch.require_matching_launcher(1)
    launch.require_matching_launcher(2)  # hydra under SLURM announces nodes, not ranks


def test_one_rank_in_a_larger_allocation_is_fine(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "4")
    monkeypatch.setenv("SLURM_PROCID", "3")
    launch.require_matching_launcher(1)
    assert launch.announced_rank() == 0
