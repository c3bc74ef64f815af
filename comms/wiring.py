"""Set-up: owners hand each neighbour its block of A, and the ranks learn who needs which rows."""

from dataclasses import dataclass, fields

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints

from .exchange import Exchange
from .graphs.placement import Placement
from .matrix import Matrix
from .transport import Transport

# A row's key is its owner and its slot with that owner, so no rank needs a global row count.
_SLOT_BITS = 32


def row_keys(owner: Ints | int, slot: Ints | int) -> Ints:
    return (np.asarray(owner, dtype=np.int64) << _SLOT_BITS) + slot


def owner_of(keys: Ints) -> Ints:
    return keys >> _SLOT_BITS


def slot_of(keys: Ints) -> Ints:
    return keys & ((1 << _SLOT_BITS) - 1)


def link_codes(one: Ints | int, other: Ints | int) -> Ints:
    """One number for the link between two agents, whichever is named first."""
    return row_keys(np.minimum(one, other), np.maximum(one, other))


@dataclass(frozen=True)
class Entries:
    """Entries of A: the row's key, the agent, the place in that agent's x, and the value."""

    key: Ints
    agent: Ints
    index: Ints
    value: Floats

    @classmethod
    def join(cls, parts: list["Entries"]) -> "Entries":
        if len(parts) == 1:
            return parts[0]
        none = np.zeros(0, dtype=np.int64)
        parts = [cls(none, none, none, np.zeros(0)), *parts]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def where(self, keep: Bools) -> "Entries":
        if keep.all():
            return self
        return Entries(self.key[keep], self.agent[keep], self.index[keep], self.value[keep])


@dataclass(frozen=True)
class Wiring:
    """A rank's exchange, and what it stands for in terms of agents."""

    exchange: Exchange
    row_owner: Ints  # for each row of the exchange's matrix


def wire(
    transport: Transport,
    placement: Placement,
    agents: Ints,
    starts: Ints,
    keys: Ints,
    entries: Entries,
) -> Wiring:
    """Connect a rank that hosts `agents`, owns the rows `keys`, and knows `entries`."""
    held = _hand_over(transport, placement, entries.where(entries.value != 0))
    seen, which = _distinct(held.key)
    homes = placement.rank_of(owner_of(seen))
    row = np.searchsorted(keys, seen)
    wanted, borrowed, end = {}, {}, len(keys)
    for peer in sorted(set(homes.tolist()) - {transport.rank}):
        theirs = homes == peer
        wanted[peer] = seen[theirs]
        borrowed[peer] = slice(end, end + len(wanted[peer]))
        row[theirs] = np.arange(end, borrowed[peer].stop)
        end = borrowed[peer].stop
    lent = {peer: np.searchsorted(keys, asked) for peer, asked in transport.deliver(wanted).items()}

    consecutive = agents.size and agents[-1] - agents[0] + 1 == len(agents)
    position = held.agent - agents[0] if consecutive else np.searchsorted(agents, held.agent)
    shape = (end, int(starts[-1]))
    matrix = Matrix.from_entries(row[which], starts[position] + held.index, held.value, shape)
    per_pass = _count_traffic(held, which, len(seen))
    exchange = Exchange(transport, matrix, len(keys), borrowed, lent, per_pass)
    row_owner = owner_of(np.concatenate([keys, *wanted.values()]))
    return Wiring(exchange, row_owner)


def _hand_over(transport: Transport, placement: Placement, entries: Entries) -> Entries:
    if transport.size == 1:
        return entries
    homes = placement.rank_of(entries.agent)
    peers = np.flatnonzero(np.bincount(homes)).tolist()
    parcels = transport.deliver({peer: entries.where(homes == peer) for peer in peers})
    return Entries.join(list(parcels.values()))


def _distinct(keys: Ints) -> tuple[Ints, Ints]:
    """The sorted distinct keys, and where each key is among them. One row needs no sorting."""
    if keys.size and keys.min() == keys.max():
        return keys[:1].copy(), np.zeros(len(keys), dtype=np.int64)
    return np.unique(keys, return_inverse=True)


def _count_traffic(held: Entries, which: Ints, rows: int) -> tuple[int, int]:
    """The distinct (owner, agent) pairs, and the distinct (row, agent) pairs, that cross a link."""
    owner = owner_of(held.key)
    crossing = owner != held.agent

    def count(codes: Ints) -> int:
        codes = codes[crossing]
        if (codes[1:] > codes[:-1]).all():
            return len(codes)
        return 1 + int(np.count_nonzero(np.diff(np.sort(codes))))

    return count(row_keys(held.agent, owner)), count(held.agent * rows + which)
