"""Messages too long for one call of MPI."""

import pytest
from mpi4py import MPI

from dualprox.comms.ranks import mpi

pytestmark = pytest.mark.mpi(min_size=2)


def test_long_messages_arrive_whole_from_their_parts(monkeypatch):
    def parcel(rank):
        return list(range(rank, 300 * rank))

    monkeypatch.setattr(mpi, "_MOST_BYTES", 100)
    transport = mpi.MpiTransport(MPI.COMM_WORLD)
    with transport.guarded():
        own = parcel(transport.rank)
        everywhere, on_first = transport.all_gather(own), transport.gather(own)
    expected = [parcel(rank) for rank in range(transport.size)]
    assert everywhere == expected
    assert on_first == ([] if transport.rank else expected)


def test_neighbours_swap_short_and_long_parcels():
    transport = mpi.MpiTransport(MPI.COMM_WORLD)
    peers = {(transport.rank + step) % transport.size for step in (-1, 1)}
    with transport.guarded():
        for length in (50_000, 3):
            found = transport.swap({peer: (peer, b"x" * length * transport.rank) for peer in peers})
            assert found == {peer: (transport.rank, b"x" * length * peer) for peer in peers}
