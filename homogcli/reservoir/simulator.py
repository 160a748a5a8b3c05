"""Running a deck in OPM Flow, on a copy in a temporary folder, and reading what its wells did."""

import os
import re
import shutil
import signal
import subprocess
from collections import Counter, deque
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from homogcli.errors import InputError, RunError, collected_warnings, option, warn
from homogcli.interrupts import interruptible
from homogcli.progress import Advance, progress
from homogcli.reservoir.deck import Deck
from homogcli.reservoir.records import WORD, Keyword, without_comment
from homogcli.reservoir.well_results import SUMMARY_REQUEST, WellResults, read_summary

_NAME_LENGTH = 8
_COPY = "RUN.DATA"
# These would end the copy early, skip the simulation, or change the form of its summary.
_LEFT_OUT = ("ENDINC", "NOSIM", "FMTOUT", "UNIFOUT")
_DAY = re.compile(r"(Report|Starting time) step.* at day ([\d.e+-]+)/([\d.e+-]+)")
_GIVEN_UP = re.compile(r"Well (\S+) will be shut because it cannot get converged")
# Flow 2022.10 fails this assertion in small decks that reach a steady state, which coarse decks often are.
_AT_REST, _OTHER_STEPS = "errors_[i]>0", "--time-step-control=newtoniterationcount"
_STACK_TRACE = re.compile(r"\[\S+:\d+\] ")  # MPI starts each of its lines with the host and the process
_LAST_LINES = 200  # of Flow's output, among which its errors are looked for
_QUOTED_LINES = 12


def require_flow() -> str:
    """Return the path of OPM Flow's program, or raise an error that says how to install it."""
    if program := shutil.which("flow"):
        return os.path.abspath(program)
    raise InputError(
        f"{option('verify')} runs OPM Flow, but there is no program `flow` on PATH. Install it (on Debian "
        f"and Ubuntu: apt install libopm-simulators-bin), or leave out {option('verify')}."
    )


def require_distinct_names(wells: Collection[str]) -> None:
    """Refuse wells that Flow's summary cannot tell apart, since it keeps eight letters of each name."""
    counts = Counter(name[:_NAME_LENGTH] for name in wells)
    if alike := [name for name in wells if counts[name[:_NAME_LENGTH]] > 1]:
        raise InputError(
            f"OPM Flow's results keep {_NAME_LENGTH} letters of a well's name, so they mix up "
            f"{', '.join(alike)}. Shorten the names, or leave out {option('verify')}."
        )


def simulate(path: Path) -> WellResults:
    """Run a deck in OPM Flow, and return its wells' rates, totals and pressures.

    They are returned whatever the deck's SUMMARY section asks for. Nothing is written beside the deck.
    """
    program = require_flow()
    with interruptible(), TemporaryDirectory(prefix="homog-flow-") as temporary:
        copy = Path(temporary) / _COPY
        origins = _write_copy(path, copy)
        code, output, seconds = _run([program], copy, path.name)
        if code and any(_AT_REST in line for line in output):
            warn(
                f"OPM Flow aborts on {path.name}, because its default time step control fails when a step "
                f"changes nothing. It is run again with {_OTHER_STEPS}; give Flow that option too."
            )
            code, output, seconds = _run([program, _OTHER_STEPS], copy, path.name)
        if code:
            how = f"was ended by signal {-code}" if code < 0 else f"failed with exit code {code}"
            said = _in_the_users_terms(_error_lines(output), origins, path)
            raise RunError(f"OPM Flow {how} on {path}." + f" It said:\n{said}" * bool(said))
        if not copy.with_suffix(".UNSMRY").is_file():
            raise RunError(
                f"OPM Flow simulated no time in {path}. Add TSTEP or DATES to its SCHEDULE section."
            )
        return read_summary(copy, seconds)


def _write_copy(path: Path, copy: Path) -> list[Keyword]:
    """Write a deck and its includes as one file that asks for the wells' vectors.

    Returns, for each line of the copy, the keyword that it came from.
    """
    with collected_warnings():  # A missing include stays in the copy, and Flow reports it.
        deck = Deck(path)
    names = {keyword.name for keyword in deck.keywords}
    if not {"SCHEDULE", "WELSPECS"} <= names:
        raise InputError(f"{path} has no wells to compare. Add some, or leave out {option('verify')}.")
    origins: list[Keyword] = []
    with copy.open("w", encoding="utf-8") as file:
        for keyword, following in zip(deck.keywords, deck.keywords[1:], strict=False):
            lines = keyword.text
            is_inlined = keyword.name == "INCLUDE" and any(it.name in "".join(lines) for it in deck.included)
            if is_inlined or keyword.name in _LEFT_OUT:
                continue
            if keyword.name == "RUNSPEC":
                lines = [*lines, "UNIFOUT"]
            elif keyword.name == keyword.section == "SCHEDULE":
                lines = [*["SUMMARY"] * ("SUMMARY" not in names), *SUMMARY_REQUEST, *lines]
            elif lines and keyword.name in ("IMPORT", "GDFILE") and following.file:
                link = copy.with_name(f"BINARY{len(origins)}{following.file.suffix}")
                link.symlink_to(following.file.absolute())
                lines = _naming(keyword, link.name)
            file.writelines(f"{line}\n" for line in lines)
            origins += [keyword] * len(lines)
    return origins


def _naming(keyword: Keyword, file_name: str) -> list[str]:
    """Return the lines of IMPORT or GDFILE with another file's name, and with the items that follow it."""
    record = " ".join(map(without_comment, keyword.text))[len(keyword.name) :]
    return [keyword.name, WORD.sub(f"'{file_name}'", record, count=1).partition("/")[0] + " /"]


def _run(command: list[str], copy: Path, name: str) -> tuple[int, list[str], float]:
    """Run Flow, and return its exit code, its last lines and its seconds. An interrupt ends Flow too."""
    start = perf_counter()
    try:
        flow = subprocess.Popen(
            [*command, copy.name],
            cwd=copy.parent,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,  # `flow` may be a script, whose children must end with it
        )
    except OSError as error:
        raise RunError(f"cannot start {command[0]}: {error.strerror}. Install OPM Flow again.") from error
    with flow, progress(f"OPM Flow, {name}") as advance:
        try:
            output = _follow(flow.stdout or (), advance, name)
            return flow.wait(), output, perf_counter() - start
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(flow.pid, signal.SIGKILL)
            raise


def _follow(output: Iterable[str], advance: Advance, name: str) -> list[str]:
    """Show the day that Flow has reached, warn of wells that it gives up, and return its last lines."""
    last_lines: deque[str] = deque(maxlen=_LAST_LINES)
    last_day = 0.0
    for line in output:
        last_lines.append(line.rstrip())
        if step := _DAY.match(line):
            last_day = float(step[3]) if step[1] == "Report" else last_day
            advance(float(step[2]) / (last_day or float("inf")), f"day {step[2]} of {last_day:g}")
        elif well := _GIVEN_UP.search(line):
            warn(f"OPM Flow shut the well {well[1]} of {name}, because its equations did not converge.")
    return list(last_lines)


def _error_lines(output: list[str]) -> list[str]:
    """Return Flow's output from its first error on without repeats, or its end if it names no error."""
    lines = [line for line in output if line.strip() and not _STACK_TRACE.match(line)]
    first = next((at for at, line in enumerate(lines) if line.startswith("Error")), -_QUOTED_LINES)
    return list(dict.fromkeys(lines[first:]))[:_QUOTED_LINES]


def _in_the_users_terms(lines: list[str], origins: list[Keyword], path: Path) -> str:
    """Indent Flow's lines, and replace each place in the copy by the place in the user's own files."""

    def place(match: re.Match) -> str:
        keyword = origins[min(int(match[1]), len(origins)) - 1]
        return keyword.place + f" of {path.name}" * (keyword.file == path)

    text = "\n".join(f"  {line}" for line in lines)
    return re.sub(rf"\S*{re.escape(_COPY)},? (?:at )?line:? (\d+)", place, text)
