#!/usr/bin/env python3
"""What `sbs merge` and the text report cost on a huge annotation file, beside xmllint reading it.

    cargo build --release && benches/merge.py [--megabytes N] [--shape NAME]...

Exits with 1 if the merge takes longer than xmllint or 100 MB, or the report twice as long.
"""

import argparse
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

SBS = Path(__file__).resolve().parent.parent / "target/release/sbs"
STAGES = ["export", "bitmap", "resource_deps", "resource", "default"]
SLOTS = 32
# Each library is this many compiles and one link.
LIBRARY = 40


def plain(number: int, _: random.Random) -> str:
    """A short command and nothing else: the most jobs to a byte."""
    return f"<command>\n<argv>cc -O2 -c src/part{number}.c -o obj/part{number}.o</argv>\n</command>\n"


def traced(number: int, dice: random.Random) -> str:
    """A long command, some output and the files it used, as a cluster build's jobs have."""
    folder = f"/work/platform/component{number // LIBRARY}"
    includes = " ".join(f"-I/work/platform/include/area{dice.randrange(90)}" for _ in range(10))
    command = f"armcc -O2 -DNDEBUG {includes} -c {folder}/src/part{number}.c"
    warning = f"{folder}/src/part{number}.c:{dice.randrange(900)}:5: warning: x &lt; 0 is never true\n"
    output = f"+ {command}\n" + (warning if dice.random() < 0.05 else "")
    reads = "".join(
        f'<op type="read" file="/work/platform/include/area{dice.randrange(90)}/api{n}.h"/>\n'
        for n in range(12)
    )
    return (
        f'<command line="3">\n<argv>{command}</argv>\n<output src="prog">{output}</output>\n</command>\n'
        f'<opList>\n{reads}<op type="create" file="obj/part{number}.o"/>\n</opList>\n'
    )


Shape = Callable[[int, random.Random], str]
SHAPES: dict[str, Shape] = {"traced": traced, "plain": plain}


def annotation(shape: Shape, size: int) -> Iterator[str]:
    dice = random.Random(1)
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<build id="1" start="Mon Jan 05 09:00:00 2026">\n'
    yield '<make level="0" cmd="emake" cwd="/work" mode="gmake">\n'
    free = [0.0] * SLOTS
    number = 0
    for stage in STAGES:
        free = [max(free)] * SLOTS
        yield f'<job id="J{stage}" type="rule" name="{stage}">\n'
        yield f'<timing invoked="{free[0]:.4f}" completed="{free[0]:.4f}"/>\n</job>\n'
        yield f'<make level="1" stage="{stage}">\n'
        written = 0
        while written < size / len(STAGES):
            link = number + LIBRARY
            for number in range(number, link + 1):
                slot = free.index(max(free) if number == link else min(free))
                start, free[slot] = free[slot], free[slot] + dice.expovariate(2)
                waiting = f'<waitingJobs idList="J{link:016x}"/>\n' if number < link else ""
                job = (
                    f'<job id="J{number:016x}" type="rule" name="obj/part{number}.o">\n'
                    f"{shape(number, dice)}"
                    f'<timing invoked="{start:.4f}" completed="{free[slot]:.4f}" node="agent-{slot}"/>\n'
                    f"{waiting}</job>\n"
                )
                written += len(job)
                yield job
            number += 1
        yield "</make>\n"
    yield "</make>\n</build>\n"


def measure(command: list[str]) -> tuple[float, float]:
    """Wall seconds and peak resident megabytes."""
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(f"failed: {' '.join(command)}")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megabytes", type=int, default=1024)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--shape", action="append", choices=SHAPES)
    args = parser.parse_args()
    within = True
    for name in args.shape or SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            log = f"{folder}/big.anno"
            jobs = 0
            with open(log, "w") as file:
                for text in annotation(SHAPES[name], args.megabytes << 20):
                    jobs += text.startswith("<job ")
                    file.write(text)
            commands = {
                "xmllint --stream --noout": ["xmllint", "--stream", "--noout", log],
                "sbs merge": [str(SBS), "merge", log, "-o", f"{folder}/merged.anno"],
                "sbs report": [str(SBS), "report", log],
            }
            runs = [[measure(command) for command in commands.values()] for _ in range(args.runs)]
        seconds = [statistics.median(wall for wall, _ in column) for column in zip(*runs)]
        peaks = [max(peak for _, peak in column) for column in zip(*runs)]
        print(f"{name}: {args.megabytes} MiB, {jobs:,} jobs, median of {args.runs}")
        for title, wall, peak in zip(commands, seconds, peaks):
            print(f"  {title:26}{wall:7.2f} s {wall / seconds[0]:6.2f} x {peak:7.0f} MB")
        within &= seconds[1] <= seconds[0] and peaks[1] < 100 and seconds[2] <= 2 * seconds[0]
    return 0 if within else 1


if __name__ == "__main__":
    sys.exit(main())
