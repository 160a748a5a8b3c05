"""Jobs that misbehave. Worker processes import them by name."""

import os
import signal
import time
import warnings

from homogcli.errors import HomogWarning, option
from homogcli.study import jobs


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
    return jobs.Outcome(failure="only noted")


def _is_chosen(job):
    return job.label == "a, geometry 1, diffusivity_ratio 100.0"


def fail_one(job):
    return jobs.compute(job._replace(sample=None) if _is_chosen(job) else job)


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


class _Warning:
    """A sample that warns when it is used."""

    def __init__(self, sample):
        self._D, self.spacing = sample

    @property
    def D(self):
        warnings.warn(f"the least D is {self._D.min()}.", HomogWarning, stacklevel=1)
        return self._D


def warn_all(job):
    return jobs.compute(job._replace(sample=_Warning(job.sample)))


class _Advice(_Warning):
    @property
    def D(self):
        warnings.warn(f"raise {option('refine')}.", HomogWarning, stacklevel=1)
        return self._D


def advise_all(job):
    return jobs.compute(job._replace(sample=_Advice(job.sample)))
