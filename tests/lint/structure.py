"""Checks the structure of the C sources, for `make lint`.

    structure.py cycles OBJECT...    no files use each other's functions or data in a circle
    structure.py includes ROOT       server/ and client/ include only emi.h and support/ of core/

Prints each fault, and exits with status 1 if there is any.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

# For each file, the files that it uses, and the symbols by which it does.
Graph = dict[str, dict[str, list[str]]]

INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)[">]')
UNDEFINED = "Uvw"  # nm's types of symbols that an object uses but does not define


def read_graph(objects: list[str]) -> Graph:
    listing = subprocess.run(["nm", "--print-file-name", "--portability", "--extern-only", *objects],
                             check=True, stdout=subprocess.PIPE, text=True).stdout
    definitions: dict[str, list[str]] = {}
    uses: list[tuple[str, str]] = []
    for line in listing.splitlines():
        file, _, entry = line.rpartition(": ")
        symbol, kind = entry.split()[:2]
        if kind in UNDEFINED:
            uses.append((file, symbol))
        else:
            definitions.setdefault(symbol, []).append(file)
    graph: Graph = {file: {} for file in objects}
    for file, symbol in uses:
        for owner in definitions.get(symbol, []):
            graph[file].setdefault(owner, []).append(symbol)
    return graph


def reachable(graph: Graph, start: str) -> set[str]:
    found: set[str] = set()
    pending = [start]
    while pending:
        new = graph[pending.pop()].keys() - found
        found |= new
        pending += new
    return found


def find_cycles(graph: Graph) -> list[str]:
    """Describes each strongly connected component by the uses within it."""
    reach = {file: reachable(graph, file) for file in graph}
    components = {tuple(sorted(other for other in reach[file] if file in reach[other])) for file in graph}
    return [f"{len(files)} files call each other in a circle:" + "".join(
        f"\n  {file} -> {other}: {', '.join(graph[file][other])}"
        for file in files for other in files if other in graph[file]) for files in sorted(components) if files]


def is_private_to_core(root: Path, source: Path, name: str) -> bool:
    """Looks for the header where the compiler does: beside the source, in core/, and in the root."""
    core = root / "core"
    for folder in (source.parent, core, root):
        header = Path(os.path.normpath(folder / name))
        if header.is_file():
            return core in header.parents and header != core / "emi.h" and core / "support" not in header.parents
    return False


def find_private_includes(root: Path) -> list[str]:
    sources = [path for part in ("server", "client") for path in sorted((root / part).rglob("*.[ch]"))
               if "node_modules" not in path.parts]
    return [f"{source.relative_to(root)}:{number}: includes {match[1]}; of core/, only emi.h and support/ are allowed"
            for source in sources for number, line in enumerate(source.read_text().splitlines(), 1)
            if (match := INCLUDE.match(line)) and is_private_to_core(root, source, match[1])]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    checks = parser.add_subparsers(dest="check", required=True)
    checks.add_parser("cycles").add_argument("objects", nargs="+")
    checks.add_parser("includes").add_argument("root", type=Path)
    arguments = parser.parse_args()
    if arguments.check == "cycles":
        faults = find_cycles(read_graph(arguments.objects))
    else:
        faults = find_private_includes(arguments.root.resolve())
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
