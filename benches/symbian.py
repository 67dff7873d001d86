#!/usr/bin/env python3
"""Times writing the makefiles for many .mmp files, against merely running `cpp` on each."""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

from harness import Contender, race, sbs, show

SOURCES = 10
PROJECTS_EACH = 10

MMP = """\
/* {name}: one library of a generated tree. */
#include <platform_paths.hrh>

TARGET          {name}.dll
TARGETTYPE      dll
UID             0x1000008d {uid:#010x}
CAPABILITY      CAP_GENERAL_DLL
VENDORID        VID_DEFAULT

USERINCLUDE     ../inc
OS_LAYER_SYSTEMINCLUDE

SOURCEPATH      ../src
{sources}

#ifdef MARM
MACRO           ON_DEVICE
#endif
LIBRARY         euser.lib efsrv.lib
"""

PATHS = """\
#ifndef PLATFORM_PATHS
#define PLATFORM_PATHS
#define OS_LAYER_SYSTEMINCLUDE SYSTEMINCLUDE /epoc32/include /epoc32/include/platform
#define CAP_GENERAL_DLL ALL -TCB
#define VID_DEFAULT 0x70000001
#endif
"""

# What Raptor runs for each file.
CPP_LOOP = """
for mmp in c*/group/*.mmp; do
    cpp -undef -nostdinc -include epoc32/include/variant/os.hrh -DMARM=_____MARM \
        -Iepoc32/include "$mmp" || exit
done
"""


def write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def generate(root: Path, projects: int) -> None:
    write(root / "epoc32/tools/variant/variant.cfg", "epoc32/include/variant/os.hrh\nENABLE_ABIV2_MODE\n")
    write(root / "epoc32/include/variant/os.hrh", "#include <platform_paths.hrh>\n")
    write(root / "epoc32/include/platform_paths.hrh", PATHS)
    units = ""
    for first in range(0, projects, PROJECTS_EACH):
        component = root / f"c{first}"
        numbers = range(first, min(first + PROJECTS_EACH, projects))
        write(component / "inc" / f"c{first}.h", "")
        listed = "".join(f"p{number}.mmp\n" for number in numbers)
        write(component / "group/bld.inf", f"PRJ_EXPORTS\n../inc/c{first}.h\nPRJ_MMPFILES\n{listed}")
        units += f'<component name="c{first}"><unit bldFile="c{first}/group"/></component>\n'
        for number in numbers:
            files = [f"p{number}_{index}.cpp" for index in range(SOURCES)]
            for file in files:
                write(component / "src" / file, "")
            sources = "\n".join(f"SOURCE          {file}" for file in files)
            text = MMP.format(name=f"p{number}", uid=0xE0000000 + number, sources=sources)
            write(component / f"group/p{number}.mmp", text)
    model = f'<systemModel><layer name="all">\n{units}</layer></systemModel>'
    write(root / "system.xml", f'<SystemDefinition schema="2.0.0">{model}</SystemDefinition>\n')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--projects", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=9)
    args = parser.parse_args()
    command = [sbs(), "-s", "system.xml", "-c", "armv5_urel", "-n", "-q"]
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        generate(root, args.projects)
        os.environ["EPOCROOT"] = folder

        def forget() -> None:
            shutil.rmtree(root / "epoc32/build", ignore_errors=True)

        contenders = {
            "sbs": Contender(command, root, forget),
            "cpp": Contender(["sh", "-c", CPP_LOOP], root),
        }
        costs = race(contenders, args.rounds)
        show(f"makefiles for {args.projects} .mmp files of {SOURCES} sources", costs)
        print(f"  sbs is {costs['cpp'].seconds / costs['sbs'].seconds:.0f}x as fast")


if __name__ == "__main__":
    main()
