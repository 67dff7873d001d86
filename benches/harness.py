"""What the benchmarks share: the binary, timing commands in turn, and printing ratios."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float
    # For a median: the seconds of each round.
    rounds: tuple[float, ...] = ()


@dataclass(frozen=True)
class Contender:
    command: list[str]
    folder: Path
    prepare: Callable[[], object] = lambda: None


def sbs() -> str:
    """The binary that $SBS names, or else a release build of this checkout."""
    if given := os.environ.get("SBS"):
        return str(Path(given).resolve())
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=REPOSITORY, check=True)
    return str(REPOSITORY / "target/release/sbs")


def run(command: list[str], folder: Path) -> Cost:
    """Runs a command that must succeed. What it prints on stderr is shown only if it does not."""
    with tempfile.TemporaryFile("w+", errors="replace") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            errors.seek(0)
            sys.exit(f"{errors.read()}{' '.join(command)} failed in {folder}")
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def race(contenders: dict[str, Contender], rounds: int) -> dict[str, Cost]:
    """Median costs. The contenders take turns, so that a drifting machine favours none."""
    costs: dict[str, list[Cost]] = {name: [] for name in contenders}
    names = list(contenders)
    for round_ in range(rounds):
        first = round_ % len(names)
        for name in names[first:] + names[:first]:
            contender = contenders[name]
            contender.prepare()
            costs[name].append(run(contender.command, contender.folder))
    return {
        name: Cost(
            statistics.median(cost.seconds for cost in runs),
            statistics.median(cost.cpu_seconds for cost in runs),
            max(cost.megabytes for cost in runs),
            tuple(cost.seconds for cost in runs),
        )
        for name, runs in costs.items()
    }


def ratio(ours: Cost, theirs: Cost) -> str:
    """The median of the rounds' ratios, which drift affects least, and their middle half."""
    ratios = sorted(a / b for a, b in zip(ours.rounds, theirs.rounds))
    low, high = ratios[len(ratios) // 4], ratios[-1 - len(ratios) // 4]
    return f"{statistics.median(ratios):.3f}x ({low:.3f} to {high:.3f})"


def show(case: str, costs: dict[str, Cost]) -> None:
    """Prints each time, and the first contender's as a ratio to each of the others."""
    ours = next(iter(costs))
    print(case)
    for name, cost in costs.items():
        share = "" if name == ours else f"  {ours} takes {ratio(costs[ours], cost)}"
        print(f"  {name:<12}{cost.seconds:9.3f} s {cost.megabytes:6.0f} MB{share}", flush=True)
