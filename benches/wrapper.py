#!/usr/bin/env python3
"""Measures what `sbs make` costs over plain make: on bzip2, and on thousands of trivial recipes.

The two take turns, in alternating order. Each figure is the median over those pairs, so that a
machine whose speed drifts affects both alike.
"""

import argparse
import json
import resource
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent


class Cost(NamedTuple):
    wall: float
    cpu: float


def cpu_so_far() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(command: list[str], source: Path, jobs: int) -> Cost:
    """Runs a command in a fresh copy of `source`. A log must hold the jobs expected."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(source, Path(scratch) / "work")
        wall, cpu = time.perf_counter(), cpu_so_far()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        cost = Cost(time.perf_counter() - wall, cpu_so_far() - cpu)
        if command[0] != "make":
            logged = (folder / "makelog.xml").read_text().count("<tg ")
            assert logged == jobs, f"{logged} jobs were logged, not {jobs}"
        return cost


def pairs(sbs: Path, source: Path, args: list[str], jobs: int, runs: int) -> list[list[Cost]]:
    """The cost of plain make and of the wrapper, for each run."""
    commands = [["make", *args], [str(sbs), "make", "--", *args]]
    costs = []
    for run in range(runs):
        order = -1 if run % 2 else 1
        costs.append([measure(command, source, jobs) for command in commands[::order]][::order])
    return costs


def report(name: str, costs: list[list[Cost]], recipes: int | None = None) -> None:
    print(name)
    for at, kind in enumerate(Cost._fields):
        plain, wrapped = ([pair[which][at] for pair in costs] for which in (0, 1))
        if recipes:
            extra, unit = [(b - a) / recipes * 1000 for a, b in zip(plain, wrapped)], " ms a recipe"
        else:
            extra, unit = [(b / a - 1) * 100 for a, b in zip(plain, wrapped)], "%"
        print(
            f"  {kind:4}  make {statistics.median(plain):6.2f} s"
            f"  sbs make {statistics.median(wrapped):6.2f} s"
            f"  {statistics.median(extra):+.2f}{unit} (from {min(extra):+.2f} to {max(extra):+.2f})"
        )


def bzip2_sources() -> Path:
    command = ["cargo", "metadata", "--format-version=1", "--filter-platform=host-tuple"]
    packages = json.loads(subprocess.check_output(command, cwd=ROOT))["packages"]
    package = next(package for package in packages if package["name"] == "bzip2-sys")
    return Path(package["manifest_path"]).with_name("bzip2-1.0.8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sbs", type=Path, help="the binary to time, in place of a release build")
    parser.add_argument("--only", choices=["bzip2", "trivial"])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--recipes", type=int, default=5000)
    parser.add_argument("-j", "--jobs", type=int, default=2)
    options = parser.parse_args()
    if not options.sbs:
        subprocess.run(["cargo", "build", "--release"], cwd=ROOT, check=True)
    sbs = (options.sbs or ROOT / "target/release/sbs").resolve()
    args = [f"-j{options.jobs}"]

    if options.only != "trivial":
        report(f"bzip2 1.0.8, {args[0]}", pairs(sbs, bzip2_sources(), args, 13, options.runs))
    if options.only != "bzip2":
        with tempfile.TemporaryDirectory() as scratch:
            names = " ".join(f"t{number}" for number in range(options.recipes))
            Path(scratch, "Makefile").write_text(f"all: {names}\n{names}:\n\ttrue $@\n")
            costs = pairs(sbs, Path(scratch), args, options.recipes, options.runs)
            report(f"{options.recipes} trivial recipes, {args[0]}", costs, options.recipes)


if __name__ == "__main__":
    main()
