"""Jobs that misbehave. Worker processes import them by name."""

import os
import signal
import time
from unittest.mock import patch

from homogcli.errors import option, warn
from homogcli.study import jobs, measures


def square(n):
    print("a stray line")
    return n * n


def square_but_3(n):
    if n == 3:
        raise ZeroDivisionError("three")
    return n * n


def _die_unless(marker):
    if not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)


def die_once(item):
    n, marker = item
    if n == 3:
        _die_unless(marker)
    return n * n


def _note(log, word):
    with open(log, "a") as file:
        print(word, file=file)


def note_slowly(log, word):
    time.sleep(0.3)
    _note(log, word)


def note_job(log, job):
    _note(log, "job")
    return jobs.JobResult(failure="only noted")


def _is_chosen(job):
    return job.label == "a, geometry 1, diffusivity_ratio 100.0"


def fail_one(job):
    return jobs.compute(job._replace(medium=None) if _is_chosen(job) else job)


def kill_one(job):
    if _is_chosen(job):
        os.kill(os.getpid(), signal.SIGKILL)
    return jobs.compute(job)


def kill_once(marker, job):
    if _is_chosen(job):
        _die_unless(marker)
    return jobs.compute(job)


def hang_from_geometry_2(job):
    if "geometry 2" in job.label:
        time.sleep(600)
    return jobs.compute(job)


def _with_warning(message_for, job):
    def warn_and_measure(medium, design, arrays):
        warn(message_for(medium))
        return measure(medium, design, arrays)

    measure = measures.measure
    with patch.object(measures, "measure", warn_and_measure):
        return jobs.compute(job)


def warn_all(job):
    return _with_warning(lambda medium: f"the least D is {medium.D.min()}.", job)


def advise_all(job):
    return _with_warning(lambda medium: f"raise {option('refine')}.", job)
