"""Count the estimator's tuned numbers and fitted coefficients, by file.

Each numeric literal counts once, if it stands in an assignment at the level of a module or a class
in bce_ros/estimation, or in a constexpr variable of one of the estimator's headers in native/.
Those in a file named fitted.py are the fitted coefficients. These do not count:

- zeros;
- indices and shapes: subscripts, powers, repetitions of a list, the arguments of `SHAPES`, and
  lists of nothing but the integers 0 and 1;
- the constants named in `NOT_TUNED`: physical ones, labels, and purely numerical guards.

Limits on time and memory do count. Literals within functions are not seen.
"""

from __future__ import annotations

import argparse
import ast
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("bce_ros/estimation", "native")
FITTED = "fitted.py"
# The observation model, the readers' checks and the bindings. Any other is the estimator's.
OTHER_HEADERS = {
    *("attitude", "constants", "frames", "ionosphere", "ntcm", "orbits", "sight", "troposphere"),
    *("ranges", "signs", "array", "binding", "table"),
}
SHAPES = {"arange", "deque", "eye", "lru_cache", "ones", "range", "repeat", "reshape", "zeros"}
NOT_TUNED = {
    # Physics and geometry
    *("EARTH_RADIUS_MM", "SHELL_RADIUS_MM", "NIGHT_DELAY_M", "TROPOSPHERE_SCALE_HEIGHT_M"),
    *("AXES", "MIN_SATELLITES", "STEP_DEG", "LEFT"),
    # Labels, indices and sizes
    *("ASCII", "AXIS", "PART_OF_AXIS", "MEAN", "MEANS", "ACCELERATION", "TRAVEL", "CLIMB"),
    *("SLOW", "LEAVING", "STAYING", "NO_SOURCE", "NO_SIGNAL", "FIXED", "GLONASS"),
    *("NO_CHANNEL", "MIDDLE"),
    *("K", "N", "KINDS", "CONDITIONS", "PARTS", "FEATURES", "OWN", "STEP_STATES", "STAGES"),
    # Numerical guards, and stand-ins for infinity
    *("DAMPING", "DAMPINGS", "LEAST_VARIANCE", "LEAST_REDUNDANCY", "LEAST_TRAVEL_SD_M", "SPARE"),
    *("TIES", "SYSTEM_TIE", "UNKNOWN_SD", "UNKNOWN_VARIANCE", "FURTHEST_M", "UNTURNING_RADPS"),
}
CONSTEXPR = re.compile(r"constexpr\s+[\w:]+\s+(\w+(?:\[\w*\])*\s*[={][^;]*);")
DECLARATOR = re.compile(r"(\w+)(?:\[\w*\])*\s*(?:=|(?=\{))")
NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?")

Counts = dict[str, list[tuple[str, int]]]  # by file, each constant's name and its count


def in_python(source: str) -> Iterator[tuple[str, int]]:
    """Yield the name and the count of each constant that has any."""
    for name, value in _assignments(ast.parse(source).body):
        if name.lstrip("_") not in NOT_TUNED and (found := _literals(value)):
            yield name, found


def in_header(source: str) -> Iterator[tuple[str, int]]:
    """Yield the same of a C++ header."""
    for declaration in CONSTEXPR.findall(re.sub(r"//.*", "", source)):
        _, *parts = DECLARATOR.split(declaration)
        for name, value in zip(parts[::2], parts[1::2], strict=True):
            found = sum(float(each) != 0 for each in NUMBER.findall(value))
            if name not in NOT_TUNED and found:
                yield name, found


def count(commit: str | None = None) -> Counts:
    """Return the counts of the working tree, or of a commit."""
    if commit:
        paths = _git("ls-tree", "-r", "--name-only", commit, *FOLDERS).splitlines()
    else:
        paths = [str(p.relative_to(ROOT)) for each in FOLDERS for p in (ROOT / each).rglob("*")]
    counts: Counts = {}
    for path in map(Path, sorted(paths)):
        if path.suffix == ".py" or (path.suffix == ".hpp" and path.stem not in OTHER_HEADERS):
            text = _git("show", f"{commit}:{path}") if commit else (ROOT / path).read_text("utf-8")
            if found := list((in_python if path.suffix == ".py" else in_header)(text)):
                counts[str(path)] = found
    return counts


def totals(counts: Counts) -> tuple[int, int]:
    """Return how many numbers are tuned, and how many are fitted."""
    sums = {path: sum(n for _, n in found) for path, found in counts.items()}
    fitted = sum(n for path, n in sums.items() if Path(path).name == FITTED)
    return sum(sums.values()) - fitted, fitted


def main() -> None:
    """Print each file's count, and the totals."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--commit", help="Count this commit instead of the working tree.")
    parser.add_argument("--names", action="store_true", help="Also list each file's constants.")
    args = parser.parse_args()
    counts = count(args.commit)
    for path, found in counts.items():
        names = ", ".join(name + f" ({n})" * (n > 1) for name, n in found)
        print(f"{sum(n for _, n in found):4} {path}" + f": {names}" * args.names)
    tuned, fitted = totals(counts)
    print(f"{tuned + fitted:4} in all: {tuned} tuned numbers and {fitted} fitted coefficients")


def _assignments(body: list[ast.stmt]) -> Iterator[tuple[str, ast.expr]]:
    for node in body:
        if isinstance(node, ast.ClassDef):
            yield from _assignments(node.body)
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if not isinstance(target, ast.Tuple):
                yield ast.unparse(target), node.value
            elif isinstance(node.value, ast.Tuple):
                yield from zip(map(ast.unparse, target.elts), node.value.elts, strict=True)
            else:
                yield ast.unparse(target.elts[0]), node.value


def _literals(node: ast.AST) -> int:
    children = list(ast.iter_child_nodes(node))
    match node:
        case ast.Constant(value=value):
            return int(type(value) in (int, float) and value != 0)
        case ast.Call(func=ast.Attribute(attr=name) | ast.Name(id=name)) if name in SHAPES:
            children = [node.func]
        case ast.Subscript(value=kept) | ast.BinOp(left=kept, op=ast.Pow()):
            children = [kept]
        case ast.BinOp(left=ast.List() | ast.Tuple() as kept, op=ast.Mult()):
            children = [kept]
        case ast.List(elts=items) if {"0", "1"} >= set(map(ast.unparse, items)):
            children = []
    return sum(map(_literals, children))


def _git(*arguments: str) -> str:
    done = subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr.strip())
    return done.stdout


if __name__ == "__main__":
    main()
