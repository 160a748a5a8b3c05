"""A pool's worker process: pickled calls come in on stdin, and pickled results go out on stdout."""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time

from homogcli.errors import RunError
from homogcli.executors.base import describe_failure
from homogcli.executors.serial import limited_threads

_PR_SET_PDEATHSIG = 1


def _die_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if sys.platform == "linux":  # also while a kernel holds the interpreter
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def serve(parent: int, threads: int) -> None:
    _die_with(parent)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A stray print must not get into the replies.
    import numba  # noqa: F401  (now, while another worker is compiling or loading the kernels)

    with limited_threads(threads):
        while True:
            try:
                function, item = pickle.load(sys.stdin.buffer)
            except EOFError:
                return
            try:
                reply = pickle.dumps((function(item), None))
            except Exception as error:
                reply = pickle.dumps((None, RunError(describe_failure(error))))
            replies.write(reply)
            replies.flush()


if __name__ == "__main__":
    serve(*map(int, sys.argv[1:]))
