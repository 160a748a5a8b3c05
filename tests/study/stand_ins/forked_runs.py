"""Runs each command on stdin in a fork that has the solver loaded already, which saves a second a run.

Prints the fork's id and then, after another line of input, its exit code.
"""

import os
import sys

from homogcli.cli import run  # noqa: F401
from homogcli.cli.main import main
from homogcli.study import dispatch, preview  # noqa: F401
from homogcli.study.measures import warm_up
from homogcli.study.store import write  # noqa: F401

warm_up(2)
while command := sys.stdin.readline():
    if not (child := os.fork()):
        sys.stdout = sys.stderr
        main(command.split())
    print(child, flush=True)
    sys.stdin.readline()
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
