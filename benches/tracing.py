#!/usr/bin/env python3
"""Measures what tracing costs on short compiles, under `sbs` and under `sbs make`.

With no argument it compiles 200 one-line files with three system headers each. To measure a real
project, name its folder, the sources to compile there, and their flags.
"""

import argparse
import json
import shlex
import shutil
import tempfile
from pathlib import Path

from harness import Contender, race, sbs, show

TINY = "#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\nint f{0}(void) {{ return {0}; }}\n"


def write_builds(root: Path, sources: list[str], flags: str) -> None:
    """The same compiles as an sbs.yaml and as a makefile."""
    objects = [f"build/{number}.o" for number in range(len(sources))]
    commands = [f"cc {flags} -c {shlex.quote(source)} -o {obj}" for source, obj in zip(sources, objects)]
    targets = {
        f"t{number}": {"inputs": [source], "outputs": [obj], "run": command}
        for number, (source, obj, command) in enumerate(zip(sources, objects, commands))
    }
    (root / "sbs.yaml").write_text(json.dumps({"targets": targets}))
    rules = [f"{obj}: {source}\n\t{command}\n" for source, obj, command in zip(sources, objects, commands)]
    (root / "bench.mk").write_text(f"all: {' '.join(objects)}\n{''.join(rules)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", nargs="?", type=Path)
    parser.add_argument("--sources", nargs="+", default=["*.c"], help="patterns, from its folder")
    parser.add_argument("--flags", default="-O2")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=9)
    args = parser.parse_args()
    binary, jobs = sbs(), f"-j{args.jobs}"
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder, "project")
        if args.project:
            shutil.copytree(args.project, root, symlinks=True)
        else:
            root.mkdir()
            for number in range(200):
                (root / f"f{number}.c").write_text(TINY.format(number))
        sources = sorted(str(path.relative_to(root)) for it in args.sources for path in root.glob(it))
        write_builds(root, sources, args.flags)

        def clean() -> None:
            shutil.rmtree(root / "build", ignore_errors=True)
            (root / "sbs.history").unlink(missing_ok=True)
            (root / "build").mkdir()

        for_make = ["-f", "bench.mk", jobs]
        commands = {
            "--heal": [binary, jobs, "--heal"],
            "sbs": [binary, jobs],
            "make --heal": [binary, "make", "--heal", "--", *for_make],
            "make": ["make", *for_make],
        }
        costs = race({name: Contender(it, root, clean) for name, it in commands.items()}, args.rounds)
        show(f"{len(sources)} compiles under sbs", {name: costs[name] for name in ("--heal", "sbs")})
        show("the same under make", {name: costs[name] for name in ("make --heal", "make")})


if __name__ == "__main__":
    main()
