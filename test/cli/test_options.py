"""Settings from flags and from the node's parameter file."""

import argparse
from pathlib import Path

import pytest

from bce_ros.cli.options import add_settings, settings_from
from bce_ros.errors import BceError
from bce_ros.settings import Settings


@pytest.fixture
def parse(tmp_path):
    def settings(*flags, yaml=None):
        parser = argparse.ArgumentParser()
        add_settings(parser)
        if yaml is not None:
            (tmp_path / "params.yaml").write_text(yaml)
            flags = (*flags, "--params-file", str(tmp_path / "params.yaml"))
        return settings_from(parser.parse_args(flags))

    return settings


def test_a_setting_is_a_flag_in_either_spelling(parse):
    assert parse("--window-s", "30") == parse("--window_s=30") == Settings(window_s=30)


def test_flags_override_the_file_which_overrides_the_defaults(parse):
    settings = parse("--method", "dcs", yaml="method: huber\nmax_sd_m: 1e3\n")
    assert settings == Settings(method="dcs", max_sd_m=1000)


def test_our_node_overrides_the_wildcard_and_other_nodes_do_not_count(parse):
    yaml = """
    robot: {bce: {ros__parameters: {method: l2, frame_id: antenna}}}
    /**: {ros__parameters: {method: dcs, window_s: 30}}
    ekf: {ros__parameters: {window_s: 5}}
    """
    assert parse(yaml=yaml) == Settings(method="l2", window_s=30)


def test_the_shipped_parameter_file_gives_the_defaults(parse):
    shipped = Path(__file__).parents[2] / "config" / "bce.yaml"
    assert parse("--params-file", str(shipped)) == Settings()


@pytest.mark.parametrize(
    ("yaml", "message"),
    [
        ("", "not a parameter file"),
        ("method: l2\n  window_s: [", "line 2: not valid YAML"),
        ("window_s: -1", "window_s must be a number from 2"),
        ("colour: red", "no setting 'colour'"),
        ("bce: {ros__parameters: {window: 5}}", "did you mean window_s"),
        ("ekf: {ros__parameters: {window_s: 5}}", "under `bce:`"),
    ],
)
def test_a_bad_parameter_file_is_refused_by_name(parse, yaml, message):
    with pytest.raises(BceError, match=rf"params\.yaml.*{message}"):
        parse(yaml=yaml)
