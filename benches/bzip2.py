#!/usr/bin/env python3
"""Times a clean build of bzip2 at -O2: by sbs, by sbs with tracing, and by its own Makefile."""

import argparse
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

from harness import REPOSITORY, Contender, race, run, sbs, show

# The flags of bzip2's Makefile that examples/bzip2/sbs.yaml does not have already.
CONFIG = "variants: {same: {vars: {optimize: [-O2, -g]}}}\n"


def sources() -> Path:
    command = ["cargo", "metadata", "--format-version=1", "--filter-platform=host-tuple"]
    packages = json.loads(subprocess.check_output(command, cwd=REPOSITORY))["packages"]
    crate = next(package for package in packages if package["name"] == "bzip2-sys")
    return Path(crate["manifest_path"]).with_name("bzip2-1.0.8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=15)
    args = parser.parse_args()
    jobs = f"-j{args.jobs}"
    ours = [sbs(), jobs, "-c", "same"]
    with tempfile.TemporaryDirectory() as folder:
        root = Path(shutil.copytree(sources(), Path(folder) / "bzip2"))
        shutil.copy(REPOSITORY / "examples/bzip2/sbs.yaml", root)
        (root / "config").mkdir()
        (root / "config/same.yaml").write_text(CONFIG)

        def clean() -> None:
            shutil.rmtree(root / "build", ignore_errors=True)
            for history in root.glob("*.history"):
                history.unlink()
            run(["make", "clean"], root)

        commands = {
            "sbs": ours,
            "traced": [*ours, "--mo=--historyfile=#STAGE#.history"],
            "make": ["make", jobs, "libbz2.a", "bzip2", "bzip2recover"],
        }
        costs = race({name: Contender(it, root, clean) for name, it in commands.items()}, args.rounds)
        show("bzip2 from clean", {name: costs[name] for name in ("sbs", "make")})
        show("the cost of tracing", {name: costs[name] for name in ("traced", "sbs")})


if __name__ == "__main__":
    main()
