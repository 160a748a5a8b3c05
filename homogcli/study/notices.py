"""This module summarises the warnings and failures of many jobs, with one line for each kind."""

import re
from collections import Counter

MOST_KINDS = 10
MOST_JOBS = 3


class Notices:
    """This collection groups the jobs' messages by kind.

    Those that differ only in numbers are of one kind.
    """

    def __init__(self) -> None:
        self._first: dict[str, tuple[str, list[str]]] = {}
        self._counts: Counter[str] = Counter()

    def __len__(self) -> int:
        return self._counts.total()

    def add(self, job: str, messages: list[str]) -> None:
        kinds = {re.sub(r"\d[\d.,]*(e[+-]?\d+)?", "#", message): message for message in reversed(messages)}
        for kind, message in kinds.items():
            jobs = self._first.setdefault(kind, (message, []))[1]
            if len(jobs) < MOST_JOBS:
                jobs.append(job)
            self._counts[kind] += 1

    def lines(self) -> list[str]:
        lines = []
        for kind, count in self._counts.most_common(MOST_KINDS):
            message, (first, *others) = self._first[kind]
            others += [f"and {count - MOST_JOBS:,} more"] * (count > MOST_JOBS)
            lines.append(f"{first}: {message}" + (f" (Likewise: {'; '.join(others)}.)" if others else ""))
        hidden = len(self._counts) - MOST_KINDS
        return lines + [f"and {hidden:,} other kinds."] * (hidden > 0)
