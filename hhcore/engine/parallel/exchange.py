"""What passes between the ranks that share one system.

A rank keeps copies of the states that flow into its own. They come first in every vector, and are
refreshed whenever a kernel writes one, so PETSc's sums of vectors keep them right.

Kernels reach MPI by calling back through an address. So the same compiled code serves one rank or
many, and costs one rank only a test for zero.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np

from hhcore.arrays import Floats, Integers
from hhcore.engine.assembly.system import System
from hhcore.engine.compiled.compiling import inlined
from hhcore.engine.compiled.lanes import Width, call_back, load, store

_SUM, _SEND, _RECEIVE, _SHIFT = range(4)


class Wire(NamedTuple):
    address: int
    """Of the function that communicates, or 0 on one rank."""
    sent: Integers
    """The states of which the next rank keeps copies."""
    outbox: Floats
    inbox: Floats
    total: Floats


class Exchange:
    """`comm` is an mpi4py communicator, or None if this rank has the whole system."""

    def __init__(self, comm: Any, system: System, lanes: int) -> None:
        self.comm, self._share = comm, system.share
        self._callback = ctypes.CFUNCTYPE(None, ctypes.c_int64)(self._communicate) if comm else None
        self.wire = Wire(
            address=ctypes.cast(self._callback, ctypes.c_void_p).value or 0
            if self._callback
            else 0,
            sent=system.sent,
            outbox=np.zeros((len(system.sent), lanes)),
            inbox=np.zeros((system.copies, lanes)),
            total=np.zeros(lanes),
        )

    def _communicate(self, task: int) -> None:
        wire, share = self.wire, self._share
        if task == _SUM:
            wire.total[:] = self.gathered(wire.total).sum(axis=0)
            return
        sends = task != _RECEIVE and share.downstream is not None
        request = self.comm.Isend(wire.outbox, share.downstream) if sends else None
        if task != _SEND and share.upstream is not None:
            self.comm.Recv(wire.inbox, share.upstream)
        if request is not None:
            request.Wait()

    def gathered(self, values: Any) -> Floats:
        """Every rank's values, along a new first axis. So all ranks reduce them identically."""
        values = np.array(values, float)
        if not self.comm:
            return values[None]
        everyone = np.empty((self.comm.size, *values.shape))
        self.comm.Allgather(values, everyone)
        return everyone

    def add_from_downstream(self, vector: Floats) -> None:
        """For a sweep against the flow: take over what the next rank has put on its copies."""
        if self._share.downstream is not None:
            self.comm.Recv(self.wire.outbox, self._share.downstream)
            vector[self.wire.sent] += self.wire.outbox

    def hand_upstream(self, vector: Floats) -> None:
        if self._share.upstream is not None:
            self.comm.Send(vector[: len(self.wire.inbox)], self._share.upstream)
            vector[: len(self.wire.inbox)] = 0


@inlined
def summed(wire: Wire, value: Any, width: Width) -> Any:
    """Over the ranks."""
    if wire.address == 0:
        return value
    store(wire.total, 0, value)
    call_back(wire.address, _SUM)
    return load(wire.total, 0, width)


@inlined
def _pass(wire: Wire, task: int, vector: Floats, width: Width) -> None:
    if wire.address == 0:
        return
    if task != _RECEIVE:
        for index in range(len(wire.sent)):
            store(wire.outbox, index, load(vector, wire.sent[index], width))
    call_back(wire.address, task)
    if task != _SEND:
        for row in range(len(wire.inbox)):
            store(vector, row, load(wire.inbox, row, width))


@inlined
def receive(wire: Wire, vector: Floats, width: Width) -> None:
    _pass(wire, _RECEIVE, vector, width)


@inlined
def send(wire: Wire, vector: Floats, width: Width) -> None:
    _pass(wire, _SEND, vector, width)


@inlined
def refresh(wire: Wire, vector: Floats, width: Width) -> None:
    """Send and receive at once."""
    _pass(wire, _SHIFT, vector, width)
