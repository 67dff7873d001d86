"""Works around a compiler that miscompiles fragile.c for x86_64."""

import json
import sys
from typing import Any

project: dict[str, Any] = json.load(sys.stdin)
if project["platform"]["arch"] == "x86_64":
    for target in project["targets"]:
        if target["name"] == "solver":
            target["file_vars"]["fragile.c"] = {"optimize": ["-O0"]}
json.dump(project, sys.stdout)
