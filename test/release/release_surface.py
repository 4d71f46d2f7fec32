"""Describes the public surface as nested plain data, and says what a later one has broken.

Nothing here imports an internal module, so the same code describes every release.
"""

import argparse
import ast
import csv
import dataclasses
import enum
import inspect
import io
import math
import re
import runpy
import shutil
import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from unittest import mock

import gtsam
import numpy as np
import yaml
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

import bce_ros

ROOT = Path(__file__).resolve().parents[2]
RELEASES = sorted(Path(__file__).parent.glob("format*/"))
SOLUTION_SUFFIXES = (".csv", ".pos", ".tum", ".geojson", ".kml", ".nmea", ".mcap", ".db3")
ARGUMENT_COUNTS = {None: (1, 1), "?": (0, 1), "*": (0, math.inf), "+": (1, math.inf)}


def breaks(old, new, path=()):
    """Return a line for each promise of `old` that `new` does not keep.

    A mapping or a list may gain entries, and the span from `minimum` to `maximum` may widen. Only
    the list `required` may shrink and not grow. Every other value must stay as it is.
    """
    where, key = " > ".join(map(str, path)), path[-1] if path else None
    if isinstance(old, dict) and isinstance(new, dict):
        lines = []
        for name, value in old.items():
            if name in new:
                lines += breaks(value, new[name], (*path, name))
            else:
                lines.append(f"{where}: {name} is gone")
        return lines
    if isinstance(old, list) and isinstance(new, list):
        if key == "required":
            return [f"{where}: {name} is new" for name in new if name not in old]
        return [f"{where}: {name} is gone" for name in old if name not in new]
    kept = new <= old if key == "minimum" else new >= old if key == "maximum" else new == old
    return [] if kept else [f"{where}: was {old!r}, is {new!r}"]


def load(path):
    return yaml.safe_load(path.read_text("utf-8"))


def assert_kept(release, part, today):
    lines = breaks(load(release / "surface" / f"{part}.yaml"), today, (part,))
    assert not lines, "\n".join([f"the surface of {release.name} is broken:", *lines])


def bce(*arguments):
    """Run the installed command in this process, which spares the imports; return its output."""
    command = shutil.which("bce") or Path(sys.executable).with_name("bce")
    return _run(partial(runpy.run_path, str(command)), *arguments)


def _run(program, *arguments):
    argv = ["bce", *map(str, arguments)]
    with mock.patch.object(sys, "argv", argv), redirect_stdout(io.StringIO()) as output:
        try:
            program(run_name="__main__")
        except SystemExit as end:
            assert not end.code, f"{' '.join(argv)} ended with status {end.code}"
    return output.getvalue()


def python(release):
    """Describe the names of `__all__`, and the attributes of the objects that they give."""
    names = {name: getattr(bce_ros, name) for name in bce_ros.__all__}
    return {
        "names": {
            name: _class(value) if inspect.isclass(value) else signature(value)
            for name, value in names.items()
        },
        "objects": {name: _attributes(value) for name, value in _objects(release).items()},
    }


def _class(kind):
    if issubclass(kind, enum.Enum):  # the values are diagnostic texts
        return {"members": list(kind.__members__)}
    if issubclass(kind, Exception):
        public = [*bce_ros.__all__, "ValueError", "Exception"]
        return {"bases": [base.__name__ for base in kind.__mro__[1:] if base.__name__ in public]}
    members = {name: getattr(kind, name) for name in dir(kind) if not name.startswith("_")}
    methods = {name: signature(m) for name, m in members.items() if inspect.isroutine(m)}
    if getattr(kind, "_is_protocol", False):  # users implement it, so it cannot ask for more
        return {"methods": methods, "required": list(methods)}
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    attributes = sorted(name for name in {*fields, *members} - set(methods) if name[0] != "_")
    return {**signature(kind), "attributes": attributes, "methods": methods}


def signature(function):
    arguments, required = {}, []
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(given):
        if parameter.name.startswith("_"):
            continue
        arguments[parameter.name] = facts = {}
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            facts["position"] = position
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            facts["keyword"] = True
        if (default := parameter.default) is not parameter.empty:
            facts["default"] = default.name if isinstance(default, enum.Enum) else repr(default)
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            required.append(parameter.name)
    return {"arguments": arguments, "required": required}


def _objects(release):
    """Return objects whose attributes no class in `__all__` shows, by the way to reach them."""
    recording = bce_ros.read_recording([release / "input.mcap"])
    epochs, navigation = recording.load()
    solution = bce_ros.solve_batch(epochs, navigation)
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    values.insert(0, np.zeros(2))
    graph.add(gtsam.PriorFactorPoint2(0, np.ones(2), gtsam.noiseModel.Unit.Create(2)))
    return {
        "Recording": recording,
        "Recording.notes": recording.notes,
        "Navigation": navigation,
        "Epoch.observations": epochs[0].observations,
        "SlidingWindow": bce_ros.SlidingWindow(),
        "Solution.residuals": solution.residuals,
        "LearnedNoise.conditions[0]": next(c for n in solution.noise for c in n.conditions),
        "AdaptedGraph.history[0]": bce_ros.adapt_graph(graph, values, [0]).history[0],
    }


def _attributes(value):
    names = [name for name in dir(value) if not name.startswith("_")]
    return [name for name in names if not inspect.isroutine(getattr(value, name))]


def commands(root):
    """Describe the arguments of `bce`, of each of its commands, and of `scripts/demo`."""
    top = _parser(bce)
    names = re.findall(r"^ {4}(\w[\w-]*)", bce("--help"), re.M)
    # The script itself would set up an environment, so we run the module that it names.
    module = re.search(r"-m (bce_ros\S+)", (root / "scripts/demo").read_text("utf-8"))[1]
    return {
        "bce": _arguments(top),
        **{f"bce {name}": _arguments(_parser(partial(bce, name))) for name in names},
        "scripts/demo": _arguments(_parser(partial(_run, partial(runpy.run_module, module)))),
    }


def _parser(command):
    """Return the parser that answers `--help`. It also knows the flags that the help hides."""
    with mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help:
        command("--help")
    return print_help.call_args.args[0]


def _arguments(parser):
    arguments, required, positionals = {}, [], 0
    for action in parser._actions:
        if action.nargs == argparse.PARSER:
            continue
        positionals += not action.option_strings
        names = action.option_strings or [f"argument {positionals}"]
        minimum, maximum = ARGUMENT_COUNTS.get(action.nargs, (action.nargs, action.nargs))
        for name in names:
            arguments[name] = {"minimum": minimum, "maximum": maximum}  # of its values
            if action.choices:
                arguments[name]["choices"] = list(action.choices)
        if action.required and minimum:
            required.append(max(names, key=len))
    return {"arguments": arguments, "required": required}


def launch_files(root):
    """Describe the launch files from their text, since `launch` is not installed everywhere."""
    return {path.name: _launch_file(path) for path in sorted(root.glob("launch/*.launch.py"))}


def _launch_file(path):
    tree = ast.parse(path.read_bytes())
    assigned = [node for node in tree.body if isinstance(node, ast.Assign)]
    constants = {ast.unparse(node.targets[0]): node.value for node in assigned}

    def texts(expression):
        for node in ast.walk(expression):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value
            elif isinstance(node, ast.Name) and node.id in constants:
                yield from texts(constants[node.id])

    def default(expression):
        """Return a literal as it is, and of a path the file's name."""
        found = list(texts(expression))
        return next((text for text in found if text.endswith(".yaml")), found[0])

    def declares(node):
        return isinstance(node, ast.Call) and ast.unparse(node.func) == "DeclareLaunchArgument"

    defaults, required = {}, []
    for node in ast.walk(tree):
        if declares(node) and isinstance(node.args[0], ast.Constant):
            given = {keyword.arg: keyword.value for keyword in node.keywords}
            if "default_value" in given:
                defaults[node.args[0].value] = default(given["default_value"])
            else:
                required.append(node.args[0].value)
        elif isinstance(node, ast.ListComp) and declares(node.elt):  # name: (default, description)
            table = constants[ast.unparse(node.generators[0].iter).removesuffix(".items()")]
            for name, row in zip(table.keys, table.values, strict=True):
                defaults[name.value] = default(row.elts[0])
    # The arguments of an included file can be given to this one.
    includes = sorted({text for text in texts(tree) if re.fullmatch(r"\w+\.launch\.py", text)})
    return {"defaults": defaults, "required": required, "includes": includes}


def messages(root):
    """Describe our message types. The hash covers every field, so a new field breaks it too."""
    store, ours = get_typestore(Stores.ROS2_HUMBLE), {}
    for path in sorted(root.glob("msg/*.msg")):
        ours |= get_types_from_msg(path.read_text("utf-8"), f"bce_ros/msg/{path.stem}")
    store.register(ours)
    return {
        kind: {"hash": store.hash_rihs01(kind), "constants": {c[0]: c[2] for c in constants}}
        for kind, (constants, _) in ours.items()
    }


def written_files(scratch):
    """Write each kind of file, and describe its columns or its topics."""
    bce("simulate", "--duration-s", 8, "--systems", "G", "-o", scratch / "drive")
    for suffix in SOLUTION_SUFFIXES:
        bce("solve", scratch / "drive/input", "-o", scratch / f"solution{suffix}")
    bce("convert", scratch / "drive/input", "-o", scratch / "input.db3")
    pos_header = re.search(r"^% +GPST.*", (scratch / "solution.pos").read_text("utf-8"), re.M)[0]
    return {
        "solution formats": sorted(p.suffix for p in scratch.glob("solution.*") if p.read_bytes()),
        "solution.csv columns": list(csv_rows(scratch / "solution.csv")[0]),
        "solution.pos columns": {name: at for at, name in enumerate(pos_header.split()[1:])},
        "simulated files": sorted(
            path.relative_to(scratch / "drive").as_posix() for path in scratch.glob("drive/**/*.*")
        ),
        "truth.csv columns": list(csv_rows(scratch / "drive/truth.csv")[0]),
        "input bag": _bag_topics(scratch / "input.db3"),
        "output bag": _bag_topics(scratch / "solution.db3"),
    }


def _bag_topics(path):
    with AnyReader([path]) as bag:
        return {
            connection.topic: {
                "type": connection.msgtype,
                "reliability": qos.reliability.name,
                "durability": qos.durability.name,
            }
            for connection in bag.connections
            for qos in connection.ext.offered_qos_profiles
        }


def csv_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def input_contents(path):
    """Return counts and sums of what a bag of input topics holds, which show any loss."""
    recording = bce_ros.read_recording([path])
    items = list(recording.stream())
    epochs = [item for item in items if isinstance(item, bce_ros.Epoch)]
    columns = ("satellite", "band", "code_m", "phase_cycles", "doppler_hz", "cn0_dbhz")
    return {
        "epochs": len(epochs),
        "navigation records": len(items) - len(epochs),
        "signals": sum(len(epoch.observations.code_m) for epoch in epochs),
        "complaints": len(recording.notes.warnings) + len(recording.notes.skipped),
        "sum of time_s": math.fsum(epoch.time_s for epoch in epochs),
        **{
            f"sum of {name}": float(sum(np.nansum(getattr(e.observations, name)) for e in epochs))
            for name in columns
        },
    }


def evaluate(solution, reference):
    """Return the figures of `bce evaluate` that show the times, positions and covariances."""
    lines = bce("evaluate", solution, "--reference", reference).splitlines()
    headings, _, cells = ([cell.strip() for cell in line.split("|")] for line in lines[:3])
    row = dict(zip(headings, cells, strict=True))
    wanted = ("Fixes", "Median m", "Maximum m", "Radius m")
    return {name: float(row[name]) for name in wanted if row[name][:1].isdigit()}
