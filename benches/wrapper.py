#!/usr/bin/env python3
"""Measures what `sbs make` costs over plain make: on bzip2, and on thousands of trivial recipes."""

import argparse
import shutil
import tempfile
from pathlib import Path

from bzip2 import sources
from harness import Contender, Cost, race, ratio, sbs


def compare(binary: str, source: Path, jobs: int, targets: int, rounds: int) -> tuple[Cost, Cost]:
    """The cost of plain make and of the wrapper, each in a fresh copy of `source` every time."""
    with tempfile.TemporaryDirectory() as scratch:

        def contender(name: str, command: list[str]) -> Contender:
            folder = Path(scratch, name)

            def prepare() -> None:
                shutil.rmtree(folder, ignore_errors=True)
                shutil.copytree(source, folder)

            return Contender([*command, f"-j{jobs}", "CC=gcc -w"], folder, prepare)

        commands = {"plain": ["make"], "wrapped": [binary, "make", "--"]}
        costs = race({name: contender(name, words) for name, words in commands.items()}, rounds)
        logged = Path(scratch, "wrapped/makelog.xml").read_text().count("<tg ")
        assert logged == targets, f"{logged} targets were logged, not {targets}"
        return costs["plain"], costs["wrapped"]


def report(case: str, plain: Cost, wrapped: Cost, recipes: int | None = None) -> None:
    print(case)
    times = {"wall": (plain.seconds, wrapped.seconds), "CPU": (plain.cpu_seconds, wrapped.cpu_seconds)}
    for kind, (a, b) in times.items():
        extra = f"{(b - a) / recipes * 1000:+.2f} ms a recipe" if recipes else f"{b / a - 1:+.1%}"
        print(f"  {kind:4}  make {a:6.2f} s   sbs make {b:6.2f} s   {extra}", flush=True)
    print(f"  round by round, sbs make takes {ratio(wrapped, plain)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["bzip2", "trivial"])
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument("--recipes", type=int, default=5000)
    parser.add_argument("-j", "--jobs", type=int, default=2)
    options = parser.parse_args()
    binary, jobs, rounds, recipes = sbs(), options.jobs, options.rounds, options.recipes

    if options.only != "trivial":
        report(f"bzip2 1.0.8, -j{jobs}", *compare(binary, sources(), jobs, 13, rounds))
    if options.only != "bzip2":
        with tempfile.TemporaryDirectory() as scratch:
            names = " ".join(f"t{number}" for number in range(recipes))
            Path(scratch, "Makefile").write_text(f"all: {names}\n{names}:\n\ttrue $@\n")
            costs = compare(binary, Path(scratch), jobs, recipes, rounds)
            report(f"{recipes} trivial recipes, -j{jobs}", *costs, recipes)


if __name__ == "__main__":
    main()
