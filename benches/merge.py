#!/usr/bin/env python3
"""What `sbs merge` and the text report cost on a huge annotation file, beside xmllint reading it.

Exits with 1 if the merge takes longer than xmllint or 100 MB, or the report twice as long.
"""

import argparse
import random
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import Contender, race, sbs, show

STAGES = ["export", "bitmap", "resource_deps", "resource", "default"]
SLOTS = 32
# Each library is this many compiles and one link.
LIBRARY = 40


def plain(number: int, _: random.Random) -> str:
    """A short command and nothing else: the most jobs to a byte."""
    return f"<command>\n<argv>cc -O2 -c src/part{number}.c -o obj/part{number}.o</argv>\n</command>\n"


def traced(number: int, dice: random.Random) -> str:
    """A long command, some output and the files it used, as a cluster build's jobs have."""
    folder = f"/src/platform/component{number // LIBRARY}"
    includes = " ".join(f"-I/src/platform/include/area{dice.randrange(90)}" for _ in range(10))
    command = f"armcc -O2 -DNDEBUG {includes} -c {folder}/src/part{number}.c"
    warning = f"{folder}/src/part{number}.c:{dice.randrange(900)}:5: warning: x &lt; 0 is never true\n"
    output = f"+ {command}\n" + (warning if dice.random() < 0.05 else "")
    reads = "".join(
        f'<op type="read" file="/src/platform/include/area{dice.randrange(90)}/api{n}.h"/>\n'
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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1024)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--shape", action="append", choices=SHAPES)
    args = parser.parse_args()
    binary = sbs()
    within = True
    for name in args.shape or SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            root = Path(folder)
            jobs = 0
            with open(root / "big.anno", "w") as file:
                for text in annotation(SHAPES[name], args.megabytes << 20):
                    jobs += text.startswith("<job ")
                    file.write(text)
            commands = {
                "xmllint": ["xmllint", "--stream", "--noout", "big.anno"],
                "merge": [binary, "merge", "big.anno", "-o", "merged.anno"],
                "report": [binary, "report", "big.anno"],
            }

            def clean() -> None:
                (root / "merged.anno").unlink(missing_ok=True)

            costs = race({key: Contender(it, root, clean) for key, it in commands.items()}, args.rounds)
        for ours in ("merge", "report"):
            show(f"{name}: {args.megabytes} MiB, {jobs:,} jobs", {key: costs[key] for key in (ours, "xmllint")})
        merge, report, read = (costs[key].seconds for key in ("merge", "report", "xmllint"))
        within &= merge <= read and costs["merge"].megabytes < 100 and report <= 2 * read
    return 0 if within else 1


if __name__ == "__main__":
    sys.exit(main())
