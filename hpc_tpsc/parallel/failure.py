"""Ending all ranks when one fails. Left alone, the others would wait for it for ever."""

import sys
import time
from collections.abc import Callable

from ..errors import InputError, SolverError, StorageError
from .communicator import Communicator

# Ranks that raise an error together have just left the same collective.
_TOGETHER_SECONDS = 10.0
# The launcher needs a moment to pass on the last words of a rank.
_LAST_WORDS_SECONDS = 0.3


class FailureGuard:
    """Lets an error out of its `with` block only if all ranks have raised it. Otherwise it aborts the job.

    `report` gets each error that is not a shared input, solver or storage error. A single rank never aborts.
    """

    def __init__(self, comm: Communicator, report: Callable[[BaseException], object]) -> None:
        self._comm = comm
        self._report = report

    def __enter__(self) -> "FailureGuard":
        # A channel of its own, since the other ranks may be inside any collective.
        self._channel = self._comm._mpi.Dup() if self._comm.size > 1 else None
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None:
            self.abort_unless_shared(error)
        if self._channel is not None:
            self._channel.Free()

    def abort_unless_shared(self, error: BaseException) -> None:
        """After this returns, the ranks are in step and may use collectives again."""
        if isinstance(error, InputError | SolverError | StorageError) and self._all_arrive():
            return
        try:
            self._report(error)
        finally:
            if self._comm.size > 1:
                time.sleep(_LAST_WORDS_SECONDS)
                self._comm.abort(1)
                sys.exit(1)

    def _all_arrive(self) -> bool:
        if self._channel is None:
            return True
        arrival, deadline = self._channel.Ibarrier(), time.monotonic() + _TOGETHER_SECONDS
        while not arrival.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.001)
        return True
