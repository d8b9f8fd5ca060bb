"""The time and memory of whole processes."""

from __future__ import annotations

import multiprocessing
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[object]


@dataclass
class Fresh:
    path: Path

    def __str__(self) -> str:
        return str(self.path)


@dataclass
class Usage:
    seconds: float
    cpu_seconds: float
    megabytes: float


def measure(command: Command) -> Usage:
    """A command whose last argument is a `Fresh` folder starts without it."""
    if isinstance(command[-1], Fresh):
        shutil.rmtree(command[-1].path, ignore_errors=True)
    started = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        assert process.stderr is not None
        log = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != 0:
        sys.exit(f"{command} failed:\n{log.decode(errors='replace')}")
    seconds = time.perf_counter() - started
    return Usage(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def in_own_process(make: Callable[[Path], object], path: Path) -> None:
    """Keep this process small: Linux counts its peak memory in that of each command it starts."""
    process = multiprocessing.get_context("fork").Process(target=make, args=(path,))
    process.start()
    process.join()
    if process.exitcode != 0:
        sys.exit(f"{path} could not be made")


def serial_share(command: Command) -> float:
    """The share of CPU time spent outside the worker threads."""
    spent: dict[str, tuple[bool, int]] = {}
    process = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL)
    while True:
        for task in Path(f"/proc/{process.pid}/task").glob("*"):
            try:
                spent[task.name] = (
                    (task / "comm").read_text() != "worker\n",
                    int((task / "schedstat").read_text().split()[0]),
                )
            except OSError:
                continue
        pid, _, usage = os.wait4(process.pid, os.WNOHANG)
        if pid:
            return (
                sum(time for is_serial, time in spent.values() if is_serial)
                / 1e9
                / (usage.ru_utime + usage.ru_stime)
            )
        time.sleep(0.02)


def compare(base_name: str, base: Command, rows: dict[str, list[Command]], repeats: int) -> None:
    """Run the base and each row's commands in turn, and print the median of each row's ratios."""
    if repeats == 0:
        return
    everything = {base_name: [base], **rows}
    runs: dict[str, list[Usage]] = {name: [] for name in everything}
    for _ in range(repeats):
        for name, commands in everything.items():
            parts = [measure(with_input_cached(command)) for command in commands]
            seconds = sum(part.seconds for part in parts)
            cpu_seconds = sum(part.cpu_seconds for part in parts)
            runs[name].append(Usage(seconds, cpu_seconds, max(part.megabytes for part in parts)))
    base_seconds = statistics.median(run.seconds for run in runs[base_name])
    for name in rows:
        turns = list(zip(runs[name], runs[base_name], strict=True))
        ratios = [own.seconds / base.seconds for own, base in turns]
        spread = f", from {min(ratios):.2f} to {max(ratios):.2f}" if repeats > 1 else ""
        cost = f"{statistics.median(ratios):.2f} × {base_name} ({base_seconds:.1f} s){spread}"
        cpu = statistics.median(own.cpu_seconds / base.cpu_seconds for own, base in turns)
        memory = max(run.megabytes for run in runs[name])
        print(f"| {name} | {cost}; CPU time {cpu:.2f} × | {memory:.0f} MB |", flush=True)


def with_input_cached(command: Command) -> Command:
    for word in map(str, command):
        if word.endswith((".bam", ".cram", ".fq")) and Path(word).exists():
            measure(["cat", word])
    return command
