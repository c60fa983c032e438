"""Running the tasks that are not done yet, several at a time, until they are or a signal asks to stop."""

import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .tasks import Task

STOPPED = 75
_POLL_SECONDS = 0.05


def execute(tasks: Sequence[Task], root: Path, workers: int, launcher: Sequence[str]) -> int:
    """The exit status: 0 if all tasks are done, 75 if they were stopped, and 1 if one failed. The others go on then."""
    waiting = [task for task in tasks if not task.is_done(root)]
    done = len(tasks) - len(waiting)
    print(f"{done} of {len(tasks)} tasks are done already", flush=True)
    running: dict[subprocess.Popen[bytes], tuple[Task, float]] = {}
    with _stop_requests(running) as stop:
        while True:
            ready = [task for task in waiting if task.source is None or task.source.is_done(root)]
            for task in [] if stop else ready[: workers - len(running)]:
                waiting.remove(task)
                running[_start(task, root, launcher)] = task, time.monotonic()
            if not running:
                break
            while not (ended := [process for process in running if process.poll() is not None]):
                time.sleep(_POLL_SECONDS)
            for process in ended:
                task, start = running.pop(process)
                if task.finish(root, process.returncode):
                    done += 1
                    print(f"{done}/{len(tasks)}  {task.name}  {time.monotonic() - start:.1f} s", flush=True)
                elif process.returncode == STOPPED:
                    stop.append(0)
                elif not stop:
                    print(f"error: {task.name} failed; see {task.directory(root) / 'task.log'}", file=sys.stderr)
    if done == len(tasks):
        return 0
    print(f"{len(tasks) - done} tasks are left; the same command continues from here", file=sys.stderr)
    return STOPPED if stop else 1


def _start(task: Task, root: Path, launcher: Sequence[str]) -> "subprocess.Popen[bytes]":
    """Thermalisation is serial, so it takes no launcher."""
    command = [*([] if task.source else launcher), sys.executable, "-m", "hpc_tpsc", *task.prepare(root)]
    with (task.directory(root) / "task.log").open("ab") as log:
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=subprocess.STDOUT)


@contextmanager
def _stop_requests(running: "dict[subprocess.Popen[bytes], tuple[Task, float]]") -> Iterator[list[int]]:
    """A list that a signal makes non-empty. On SIGUSR1, which every launcher passes on, a run saves a checkpoint."""
    received: list[int] = []

    def on_signal(number: int, frame: object) -> None:
        received.append(number)
        for process in running:
            process.send_signal(signal.SIGUSR1)

    previous = {number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
