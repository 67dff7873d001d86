#!/usr/bin/env python3
"""Times sbs, ninja and `make -r` on one generated graph of `cp` and `cat` jobs."""

import argparse
import os
import random
import shutil
import tempfile
import time
from pathlib import Path

from harness import Contender, Cost, race, sbs, show

FILES = 50
HEADERS = 500
HEADERS_EACH = 20


def generate(root: Path, components: int) -> None:
    """Each `cp` has its own random choice of headers, and so a target of its own."""
    choice = random.Random(1)
    (root / "include").mkdir(parents=True)
    for header in range(HEADERS):
        (root / f"include/h{header}.h").write_text(f"header {header}\n")
    (root / "sbs.yaml").write_text("components: ['c*']\n")
    with open(root / "build.ninja", "w") as ninja, open(root / "Makefile", "w") as make:
        ninja.write("rule cp\n  command = cp $in $out\nrule cat\n  command = cat $in > $out\n")
        make.write("all:\n")
        for component in (f"c{index}" for index in range(components)):
            (root / component).mkdir()
            yaml = "targets:\n"
            for file in (f"f{index}" for index in range(FILES)):
                source = f"{component}/{file}.c"
                (root / source).write_text(f"source {source}\n")
                headers = [f"include/h{n}.h" for n in choice.sample(range(HEADERS), HEADERS_EACH)]
                yaml += (
                    f"  {file}:\n    inputs: [{file}.c, {', '.join('../' + h for h in headers)}]\n"
                    f"    outputs: [$(build)/{component}/{file}.o]\n"
                    f"    run: cp {file}.c $(outputs)\n"
                )
                output = f"{component}/{file}.o"
                ninja.write(f"build ninja/{output}: cp {source} | {' '.join(headers)}\n")
                make.write(f"make/{output}: {source} {' '.join(headers)}\n\tcp $< $@\n")
            files = [f"f{index}" for index in range(FILES)]
            (root / component / "sbs.yaml").write_text(
                f"{yaml}  all:\n    needs: [{', '.join(files)}]\n"
                f"    outputs: [$(build)/{component}/all]\n    run: cat $(inputs) > $(outputs)\n"
            )
            objects = " ".join(f"@/{component}/{file}.o" for file in files)
            ninja.write(f"build ninja/{component}/all: cat {objects.replace('@', 'ninja')}\n")
            make.write(f"all: make/{component}/all\n")
            make.write(f"make/{component}/all: {objects.replace('@', 'make')}\n\tcat $^ > $@\n")


def measure(root: Path, components: int, tools: dict[str, list[str]], rounds: int) -> list[Cost]:
    """Prints the three cases, and gives what they cost sbs."""
    generate(root, components)

    def clean(tool: str) -> None:
        shutil.rmtree(root / ("build" if tool == "sbs" else tool), ignore_errors=True)
        if tool == "ninja":
            (root / ".ninja_log").unlink(missing_ok=True)
        if tool == "make":
            for index in range(components):
                (root / f"make/c{index}").mkdir(parents=True)
        os.sync()

    def edit() -> None:
        (root / "c7/f7.c").write_text(f"edited {time.time()}\n")

    cases = {
        "from clean": (clean, rounds),
        "nothing to do": (lambda _: None, 21),
        "one source changed": (lambda _: edit(), 21),
    }
    ours = []
    for case, (prepare, count) in cases.items():
        contenders = {
            tool: Contender(command, root, lambda tool=tool: prepare(tool))
            for tool, command in tools.items()
        }
        costs = race(contenders, count)
        show(f"{case}, {components * (FILES + 1)} jobs", costs)
        ours.append(costs["sbs"])
        os.sync()
    return ours


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3, help="of the build from clean")
    parser.add_argument("--ninja", default="ninja")
    parser.add_argument("--no-large", action="store_true", help="skip the graph of ten times the size")
    args = parser.parse_args()
    jobs = f"-j{args.jobs}"
    tools = {"sbs": [sbs(), jobs], "ninja": [args.ninja, jobs], "make": ["make", "-r", jobs]}
    with tempfile.TemporaryDirectory() as folder:
        small = measure(Path(folder) / "small", 200, tools, args.rounds)
        if not args.no_large:
            large = measure(Path(folder) / "large", 2000, {"sbs": tools["sbs"]}, 1)
            growth = ", ".join(f"{b.seconds / a.seconds:.1f}x" for a, b in zip(small, large))
            print(f"ten times the graph takes {growth}")


if __name__ == "__main__":
    main()
