"""Runs a command, and ends it and all that it started once standard input closes.

This is a script, which stands between paretofish and a user's program. Its input is a pipe that closes when
paretofish wants the program ended, and also when paretofish dies, even of `kill -9`. No handler of signals
could see to that. It imports little, since it starts once for each call.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import threading

CANNOT_START = 127  # as a shell has it
SIGNALLED = 128  # plus the signal's number


def main(scratch: str, command: list[str]) -> int:
    try:
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    except OSError as error:
        print(f"{command[0]}: {error.strerror}")
        return CANNOT_START
    is_abandoned = threading.Event()

    def end_when_abandoned() -> None:
        os.read(sys.stdin.fileno(), 1)
        is_abandoned.set()
        _end_family(child.pid)

    watcher = threading.Thread(target=end_when_abandoned, daemon=True)
    watcher.start()
    # A cluster, or a machine that shuts down, signals every process.
    signal.signal(signal.SIGTERM, lambda *_: _end_family(child.pid))
    status = child.wait()
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)  # what it left running in the background
    if is_abandoned.is_set():
        watcher.join()
        shutil.rmtree(scratch, ignore_errors=True)
    return status if status >= 0 else SIGNALLED - status


def _end_family(pid: int) -> None:
    """Its descendants too, even those that have left its group of processes."""
    import psutil

    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in [parent, *parent.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                process.kill()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
