"""What each layer may import and do, read from the source, inside functions too."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "bce_ros"
SHARED = {"_native", "arrays", "errors", "frozen", "settings"}
ROS = {"rclpy", "ament_index_python", "rcl_interfaces", "diagnostic_msgs", "std_srvs"}
LIBRARY = {"noise", "gnss", "formats", "estimation", "simulation", "evaluation"}
# Besides itself, the shared modules, numpy and the standard library.
MAY_IMPORT = {
    **{name: set() for name in SHARED},
    "frozen": {"typing_extensions"},  # for the type checker alone
    "noise": {"gtsam", "sklearn"},
    "gnss": set(),
    "formats": {"gnss", "gtsam", "rosbags", "apsw", "pynmeagps", "pyproj"},
    "estimation": {"noise", "gnss", "gtsam"},
    "simulation": {"gnss", "formats", "scipy"},
    "evaluation": LIBRARY | {"matplotlib", "sklearn", "georinex"},
    "programs": {"gnss", "formats", "estimation"},
    "cli": LIBRARY - {"noise"} | {"programs", "yaml"},
    "nodes": LIBRARY - {"noise"} | {"programs"} | ROS,
}
# These layers know neither files nor the wall clock: the same input gives the same fixes.
PURE = SHARED | {"noise", "gnss", "estimation"}
PURE_LIBRARY = {
    *("__future__", "abc", "bisect", "cmath", "collections", "copy", "dataclasses", "datetime"),
    *("contextlib", "enum", "weakref"),
    *("functools", "hashlib", "heapq", "itertools", "math", "operator", "re", "typing", "warnings"),
}
IMPURE_CALLS = {
    *("open", "print", "load", "loadtxt", "genfromtxt", "fromfile", "save", "savez", "savetxt"),
    *("tofile", "now", "utcnow", "today"),
}


def calls(tree):
    """Yield the last part of each called name, with the call."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            yield getattr(node.func, "attr", getattr(node.func, "id", "")), node


def imports(tree):
    """Yield each imported module's full name."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)
    for name, call in calls(tree):
        if name in ("import_module", "__import__") and isinstance(call.args[0], ast.Constant):
            yield call.args[0].value


def violations(layer, source):
    tree = ast.parse(source)
    library = PURE_LIBRARY if layer in PURE else sys.stdlib_module_names
    allowed = {layer, "numpy", *SHARED, *MAY_IMPORT[layer], *library}
    found = [
        name for name in imports(tree) if name.removeprefix("bce_ros.").split(".")[0] not in allowed
    ]
    return found + [name for name, _ in calls(tree) if layer in PURE and name in IMPURE_CALLS]


def test_every_module_keeps_to_its_layer():
    modules = {*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.pyi")} - {PACKAGE / "__init__.py"}
    layers = {path: path.relative_to(PACKAGE).parts[0].partition(".")[0] for path in modules}
    assert set(layers.values()) == set(MAY_IMPORT)
    found = {str(path): violations(layers[path], path.read_bytes()) for path in modules}
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("layer", "source"),
    [
        ("noise", "from bce_ros.gnss.time import gps_seconds"),
        ("noise", "from ..gnss import time"),
        ("gnss", "def late():\n    import gtsam"),
        ("gnss", "text = open('file').read()"),
        ("formats", "from bce_ros import estimation"),
        ("formats", "from bce_ros import solve_batch"),
        ("estimation", "from pathlib import Path"),
        ("estimation", "import time"),
        ("evaluation", "importlib.import_module('rclpy.node')"),
        ("cli", "from bce_ros.nodes import entry"),
        ("programs", "from bce_ros.cli.options import add_files"),
        ("nodes", "from bce_ros.cli.main import main"),
        ("nodes", "import scipy.linalg"),
    ],
)
def test_a_violation_is_found(layer, source):
    assert len(violations(layer, source)) == 1


def loaded_first(node):
    """Yield the imports that run when a module is loaded."""
    if isinstance(node, (ast.Import, ast.ImportFrom)):
        yield from imports(node)
    elif not isinstance(node, ast.FunctionDef) and not (
        isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)
    ):
        for child in ast.iter_child_nodes(node):
            yield from loaded_first(child)


def circle(sources):
    """Return modules that import each other in a circle, given every module's source by name."""
    sorter = TopologicalSorter()
    for module, source in sources.items():
        names = loaded_first(ast.parse(source))
        sorter.add(
            module, *(name if name in sources else name.rpartition(".")[0] for name in names)
        )
    try:
        sorter.prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


def test_no_modules_import_each_other_in_a_circle():
    sources = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path.read_bytes()
        for path in PACKAGE.rglob("*.py")
    }
    assert circle(sources) == set()


def test_a_circle_is_found():
    sources = {"p.a": "from p import b", "p.b": "from p.c import C", "p.c": "if 1: import p.a"}
    assert circle(sources) == set(sources)


def loaded_by(*modules):
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_entry_points_can_limit_the_threads_before_numpy_loads():
    entries = ["cli.main", "nodes.estimator", "nodes.replay", "nodes.demo"]
    assert "numpy" not in loaded_by(*(f"bce_ros.{name}" for name in entries))


def test_commands_that_do_not_solve_start_without_gtsam():
    commands = ["info", "convert", "simulate", "evaluate"]
    assert "gtsam" not in loaded_by(*(f"bce_ros.cli.{name}" for name in commands))


def test_solving_rinex_waits_for_no_slow_library():
    modules = ["cli.solve", "estimation.batch", "estimation.live.window"]
    slow = {"scipy", "sklearn", "georinex", "xarray", "matplotlib", "rosbags", "yaml", "rclpy"}
    assert not slow & loaded_by(*(f"bce_ros.{name}" for name in modules))
