#!/usr/bin/env python3
"""How well `sbs report -j N` predicts real builds: builds at one -j, then at the others.

Exits with 1 if a prediction is off by more than 10%.
"""

import json
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from bzip2 import sources
from harness import REPOSITORY, run, sbs

SBS = sbs()
RUNS = 3


def phone(folder: Path) -> list[str]:
    shutil.copytree(REPOSITORY / "examples/phone", folder, dirs_exist_ok=True)
    return ["-c", "all_variants"]


def bzip2(folder: Path) -> list[str]:
    shutil.copytree(sources(), folder, dirs_exist_ok=True)
    shutil.copy(REPOSITORY / "examples/bzip2/sbs.yaml", folder)
    return ["-c", "release"]


def sleepers(folder: Path) -> list[str]:
    """Jobs of skewed lengths in two stages, which need no processor and so can use any -j."""
    dice = random.Random(2)
    targets = {
        f"t{n}": {
            "stage": "export" if n < 15 else "default",
            "needs": [f"t{need}" for need in dice.sample(range(n), min(n, dice.randrange(3)))],
            "outputs": [f"$(build)/t{n}"],
            "run": f"sleep {min(dice.lognormvariate(-2.8, 0.9), 0.6):.3f} && touch $(outputs)",
        }
        for n in range(60)
    }
    (folder / "sbs.yaml").write_text(json.dumps({"targets": targets}))
    return []


# The project, the -j of the build that is reported on, and the -j to predict.
CASES: list[tuple[Callable[[Path], list[str]], int, list[int]]] = [
    (phone, 1, [2]),
    (phone, 2, [1]),
    (bzip2, 1, [2]),
    (bzip2, 2, [1]),
    (sleepers, 4, [2, 8, 16]),
]


def build(folder: Path, options: list[str], slots: int, what_if: list[int]) -> list[float]:
    """The time of a clean build, then what its report predicts."""
    shutil.rmtree(folder / "build", ignore_errors=True)
    history = "--mo=--historyfile=#STAGE#.history"
    run([SBS, f"-j{slots}", history, *options], folder)
    ask = [SBS, "report", "--format=json", "-j", ",".join(map(str, what_if))]
    report = json.loads(subprocess.check_output(ask, cwd=folder))
    return [report["summary"]["seconds"], *(it["seconds"] for it in report["predictions"])]


def main() -> int:
    worst = 0.0
    for project, slots, what_if in CASES:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            options = project(folder)
            # The first night teaches the durations that the scheduler goes by.
            build(folder, options, max(slots, *what_if), what_if)
            predicted, actual = [], []
            for _ in range(RUNS):
                predicted.append(build(folder, options, slots, what_if)[1:])
                actual.append([build(folder, options, other, what_if)[0] for other in what_if])
        for other, guesses, times in zip(what_if, zip(*predicted), zip(*actual)):
            guess, took = statistics.median(guesses), statistics.median(times)
            worst = max(worst, abs(guess / took - 1))
            case = f"{project.__name__}, -j{other} from -j{slots}"
            print(f"{case:26} predicted {guess:5.2f} s, took {took:5.2f} s, {guess / took - 1:+.1%}")
    return 0 if worst <= 0.1 else 1


if __name__ == "__main__":
    sys.exit(main())
