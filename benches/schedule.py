#!/usr/bin/env python3
"""Times graphs of `sleep` jobs with skewed lengths, against the bound that no schedule can beat."""

import argparse
import random
import shutil
import tempfile
from pathlib import Path

from harness import run, sbs

JOBS = 60


def generate(root: Path, seed: int, slots: int) -> float:
    """Writes the graph for all three tools, and gives max(critical path, work / slots)."""
    choice = random.Random(seed)
    yaml, ninja, make = "targets:\n", "rule job\n  command = sleep $t; touch $out\n", "all:\n"
    ends: list[float] = []
    work = 0.0
    for job in range(JOBS):
        seconds = round(min(0.25 * choice.paretovariate(1.2), 8.0), 2)
        needs = choice.sample(range(job), min(job, choice.choice([0, 0, 1, 2])))
        ends.append(seconds + max((ends[need] for need in needs), default=0.0))
        work += seconds
        names = [f"j{need}" for need in needs]
        yaml += (
            f"  j{job}: {{needs: [{', '.join(names)}], outputs: [$(build)/j{job}],"
            f" run: sleep {seconds}; touch $(outputs)}}\n"
        )
        files = " ".join(f"out/{name}" for name in names)
        ninja += f"build out/j{job}: job {files}\n  t = {seconds}\n"
        make += f"all: out/j{job}\nout/j{job}: {files}\n\tsleep {seconds}; touch $@\n"
    for name, text in {"sbs.yaml": yaml, "build.ninja": ninja, "Makefile": make}.items():
        (root / name).write_text(text)
    return max(*ends, work / slots)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ninja", default="ninja")
    args = parser.parse_args()
    ours = [sbs(), "--mo=--historyfile=#STAGE#.history"]
    # Ninja keeps its log between its two runs, as sbs keeps its history.
    tools = [("sbs", ours), ("sbs again", ours), ("make", ["make", "-r"])]
    tools += [("ninja", [args.ninja]), ("ninja again", [args.ninja])]
    print(f"{'seed':>4}{'-j':>4}{'bound':>9}" + "".join(f"{name:>16}" for name, _ in tools))
    for seed, slots in [(1, 4), (2, 4), (3, 8), (4, 8)]:
        with tempfile.TemporaryDirectory() as folder:
            root = Path(folder)
            bound = generate(root, seed, slots)
            row = f"{seed:4}{slots:4}{bound:7.2f} s"
            for _, command in tools:
                for made in ("build", "out"):
                    shutil.rmtree(root / made, ignore_errors=True)
                (root / "out").mkdir()
                seconds = run([*command, f"-j{slots}"], root).seconds
                row += f"{seconds:8.2f} s {seconds / bound:4.2f}x"
            print(row, flush=True)


if __name__ == "__main__":
    main()
