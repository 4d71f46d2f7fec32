"""Arguments that commands share: input files, and the settings as flags or from a file."""

from __future__ import annotations

import argparse
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from bce_ros.errors import InputError, SettingsError
from bce_ros.formats.datum import PROJECTION_RULE, MapChoice
from bce_ros.settings import RULES, Settings

NODE_NAME = "bce"
WILDCARDS = ("**", "*")
PARAMETERS_KEY = "ros__parameters"
MISSPELLING_SIMILARITY = 0.85  # lower would take other node parameters for misspelt settings
MAP_PARAMETERS = ("datum", "map_projection")
DEFAULTS = vars(Settings())


def add_files(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """Add the files of a recording."""
    parser.add_argument(
        "files",
        nargs="*" if optional else "+",
        type=Path,
        metavar="FILE",
        help="Observation, navigation and product files, u-blox or RTCM 3 logs, bags or "
        "folders, in any order.",
    )
    add_date(parser)


def add_date(parser: argparse.ArgumentParser) -> None:
    """Add the flag that dates RTCM."""
    parser.add_argument(
        "--date",
        metavar="YYYY-MM-DD",
        help="The day on which RTCM streams or a log of NMEA start. Needed only where neither "
        "they nor the other files tell it.",
    )


def add_settings(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    """Add `--params-file` and a flag for each setting, except those named in `without`."""
    group = parser.add_argument_group("settings", "The same as the node's parameters.")
    group.add_argument(
        "--params-file",
        type=Path,
        metavar="YAML",
        help="Take settings from the node's parameter file. Flags override it.",
    )
    for name, rule in RULES.items():
        if name in without:
            continue
        default = DEFAULTS[name]
        choices = f" One of {', '.join(rule.choices)}." if rule.choices else ""
        group.add_argument(
            "--" + name.replace("_", "-"),
            type=type(default),
            metavar="NAME" if rule.choices else "NUMBER",
            help=f"{rule.description}{choices} Default: {default}.".replace("%", "%%"),
        )
        if "_" in name:  # as the parameter is spelled
            group.add_argument("--" + name, type=type(default), help=argparse.SUPPRESS)


def settings_from(args: argparse.Namespace) -> Settings:
    """Return the defaults, overridden by the parameter file and then by the flags."""
    from_file = read_params_file(args.params_file) if args.params_file else {}
    flags = {name: value for name in RULES if (value := getattr(args, name, None)) is not None}
    return Settings(**(from_file | flags))


def add_map(parser: argparse.ArgumentParser) -> None:
    """Add the flags that lay out the map frame."""
    group = parser.add_argument_group("map", "For .tum and bags. --params-file may give them too.")
    group.add_argument(
        "--datum",
        metavar="LAT,LON,HEIGHT",
        help="The map's origin, in degrees and ellipsoidal metres. Default: auto, the first fix.",
    )
    group.add_argument(
        "--map-projection", metavar="NAME", help=f"{PROJECTION_RULE.description} Default: enu."
    )


def map_from(args: argparse.Namespace) -> MapChoice:
    """Return the map frame of the parameter file, overridden by the flags."""
    flags = {name: value for name in MAP_PARAMETERS if (value := getattr(args, name)) is not None}
    MapChoice.parse(**flags)
    parameters = _read_parameters(args.params_file) if args.params_file else {}
    from_file = {name: value for name, value in parameters.items() if name in MAP_PARAMETERS}
    try:
        return MapChoice.parse(**(from_file | flags))
    except SettingsError as error:
        raise SettingsError(f"{args.params_file}: {error}") from None


def _read_parameters(path: Path) -> dict[Any, Any]:
    document = load_yaml(path, "a parameter file")
    sections = dict(_node_sections(document))
    parameters = _parameters_of_our_node(sections, path) if sections else document
    for name in map(str, parameters):
        if name not in (*RULES, *MAP_PARAMETERS):
            _refuse_unknown(name, path, may_be_the_nodes=bool(sections))
    return parameters


def read_params_file(path: Path) -> dict[str, Any]:
    """Return the settings in a ROS 2 parameter file, or in a plain YAML mapping of settings."""
    parameters = _read_parameters(path)
    values = {name: _typed(name, value) for name, value in parameters.items() if name in RULES}
    try:
        Settings(**values)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    return values


def load_yaml(path: Path, kind: str) -> dict[Any, Any]:
    """Return a YAML file's mapping, or raise an InputError that says it is not `kind`."""
    import yaml

    try:
        with path.open("rb") as stream:
            document = yaml.safe_load(stream)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f"{place}: not valid YAML: {cause}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: not {kind}: expected lines of `name: value`")
    return document


def _node_sections(document: dict[Any, Any], depth: int = 8) -> Iterator[tuple[str, Any]]:
    """Yield each node's name, without its namespace, and its parameters."""
    for key, value in document.items():
        if not isinstance(value, dict):
            continue
        if PARAMETERS_KEY in value:
            yield str(key).rpartition("/")[2], value[PARAMETERS_KEY] or {}
        elif depth:
            yield from _node_sections(value, depth - 1)


def _parameters_of_our_node(sections: dict[str, Any], path: Path) -> dict[Any, Any]:
    ours = [sections[name] for name in (*WILDCARDS, NODE_NAME) if name in sections]
    if not ours or not all(isinstance(section, dict) for section in ours):
        raise InputError(f"{path}: no `name: value` parameters under `{NODE_NAME}:` or `/**:`")
    return {name: value for section in ours for name, value in section.items()}


def _refuse_unknown(name: str, path: Path, may_be_the_nodes: bool) -> None:
    """Refuse a misspelt setting, but let pass what only the node uses, such as frame names."""
    from difflib import get_close_matches

    if close := get_close_matches(name, RULES, n=1, cutoff=MISSPELLING_SIMILARITY):
        raise SettingsError(f"{path}: there is no setting {name!r}; did you mean {close[0]}?")
    if not may_be_the_nodes:
        raise SettingsError(f"{path}: there is no setting {name!r}")


def _typed(name: str, value: Any) -> Any:
    """Read `1e3` as ROS does: PyYAML takes it for text."""
    if isinstance(value, str) and isinstance(DEFAULTS[name], float):
        with suppress(ValueError):
            return float(value)
    return value
