"""Run one solver's process, end it at the cap, and collect what it reports.

The clocks of another process come from /proc, so this needs Linux.
"""

import json
import os
import select
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .cases import CHECKOUT
from .timing import REPORT_PREFIX

Record = dict[str, Any]

CORES = len(os.sched_getaffinity(0))
TICKS_PER_SECOND = os.sysconf("SC_CLK_TCK")
POLL_SECONDS = 0.1
# Other work above this share of one core makes a run's wall time unreliable.
QUIET_LOAD = 0.1


class Clocks(NamedTuple):
    """Seconds on the wall, in all threads of a process, and in its main thread."""

    wall: float
    cpu: float
    main_cpu: float

    def since(self, start: "Clocks") -> dict[str, float]:
        return {name: getattr(self, name) - at for name, at in start._asdict().items()}


def least_time(run: Mapping[str, float]) -> float:
    """A time that a run could not beat, even with the machine to itself.

    A main thread that joins in parallel work does more of it on a busy machine, so
    only the `serial_share` of its time counts in full.
    """
    serial = run.get("serial_share", 1)
    main = run["main_cpu"] * (serial + (1 - serial) / run["cores"])
    return min(run["wall"], max(main, run["cpu"] / run["cores"]))


def peer_time(record: Record) -> float:
    """The seconds that count for a peer, which other work can only lower."""
    if record["status"] == "capped":
        return record["cap"]
    if record["disturbed"]:
        return least_time(record)
    return min(record["wall"], record["cpu"])


def watch(
    command: Sequence[str | Path],
    cap: float,
    *,
    starts_at: str | None = None,
    serial_share: Callable[[list[str]], float] | None = None,
    environment: Mapping[str, str] | None = None,
) -> tuple[Record, list[str]]:
    """Run a command, and return its record and the other lines that it printed.

    The cap applies to `least_time` between the reports that open and close a timing.
    A program that makes no reports is timed from the line that begins with
    `starts_at` to its end. If its main thread joins in parallel work, `serial_share`
    tells from the lines so far how much of its time more cores could not shorten.
    """
    record: Record = {"status": "done", "cap": cap, "cores": CORES}
    output: list[str] = []
    start: Clocks | None = None
    launched, busy_before = time.perf_counter(), _busy_seconds()
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        cwd=CHECKOUT,
        env={**os.environ, **(environment or {})},
    ) as process:
        try:
            for line in _lines(process.stdout.fileno()):
                if line.startswith(REPORT_PREFIX):
                    fields = json.loads(line.removeprefix(REPORT_PREFIX))
                    if "timing" in fields:
                        start = _clocks(process.pid) if fields.pop("timing") else None
                    record |= fields
                elif line:
                    output.append(line)
                    if starts_at and line.startswith(starts_at):
                        start = _clocks(process.pid)
                if serial_share:
                    record["serial_share"] = serial_share(output)
                so_far = start and record | _clocks(process.pid).since(start)
                if so_far and least_time(so_far) >= cap:
                    record["status"] = "capped"
                    break
            else:
                # Waiting without reaping keeps the final clocks readable.
                os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
            end = _clocks(process.pid)
        finally:
            os.kill(process.pid, signal.SIGKILL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)

    cpu = usage.ru_utime + usage.ru_stime
    if start:
        record |= end._replace(cpu=cpu).since(start)
    record.setdefault("memory", usage.ru_maxrss * 1024)
    other_work = _busy_seconds() - busy_before - cpu
    slack = QUIET_LOAD * (time.perf_counter() - launched) + CORES / TICKS_PER_SECOND
    record["disturbed"] = other_work > slack
    if record["status"] == "done" and process.returncode != 0:
        reason = output[-1] if output else f"exit code {process.returncode}"
        record |= {"status": "failed", "error": reason}
    return record, output


def _lines(descriptor: int) -> Iterator[str]:
    """The lines of a pipe, with an empty one whenever it stays silent for a while."""
    unfinished = b""
    while True:
        if not select.select([descriptor], [], [], POLL_SECONDS)[0]:
            yield ""
        elif chunk := os.read(descriptor, 1 << 16):
            *lines, unfinished = (unfinished + chunk).split(b"\n")
            yield from (line.decode(errors="replace") for line in lines)
        else:
            return


def _clocks(pid: int) -> Clocks:
    main_cpu = int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    user, system = int(fields[11]), int(fields[12])
    cpu = max(main_cpu, (user + system) / TICKS_PER_SECOND)
    return Clocks(time.perf_counter(), cpu, main_cpu)


def _busy_seconds() -> float:
    """The CPU time that all processes have used."""
    _, user, nice, system, *_ = Path("/proc/stat").read_text().split()
    return (int(user) + int(nice) + int(system)) / TICKS_PER_SECOND
