"""What a release made public is still there. Additions pass."""

import pytest
import release_surface as surface
from release_surface import RELEASES, ROOT, assert_kept, breaks

import bce_ros

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def test_every_release_is_pinned():
    assert [release.name for release in RELEASES] == ["format1", "format2"]


@each_release
def test_python_names_keep_their_signatures_and_attributes(release):
    assert_kept(release, "python", surface.python(release))


@each_release
def test_commands_keep_their_flags(release):
    assert_kept(release, "commands", surface.commands(ROOT))


@each_release
def test_launch_files_keep_their_arguments(release):
    assert_kept(release, "launch", surface.launch_files(ROOT))


@each_release
def test_messages_keep_their_fields_and_constants(release):
    assert_kept(release, "messages", surface.messages(ROOT))


@each_release
def test_written_files_keep_their_columns_and_topics(release, tmp_path):
    assert_kept(release, "files", surface.written_files(tmp_path))


@each_release
def test_settings_take_every_released_choice_and_limit(release):
    parameters = surface.load(release / "surface/nodes.yaml")["parameters"]["bce_node"]
    for name in surface.load(release / "surface/python.yaml")["names"]["Settings"]["arguments"]:
        facts = parameters[name]
        limits = [facts[key] for key in ("minimum", "maximum") if key in facts]
        for value in [facts["default"], *limits, *facts.get("choices", [])]:
            assert getattr(bce_ros.Settings(**{name: value}), name) == value


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: None, True),
        (lambda a=0, b=1, d=3: None, True),
        (lambda a, *, d=3: None, False),
        (lambda a, c=2, b=1, *, d=3: None, False),
        (lambda a, b=1, *, d=3, e: None, False),
        (lambda a, b=2, *, d=3: None, False),
        (lambda a, b, *, d=3: None, False),
        (lambda a, *, b=1, d=3: None, False),
        (lambda a, /, b=1, *, d=3: None, False),
    ],
)
def test_a_signature_is_kept_if_every_old_call_means_the_same(later, compatible):
    old, new = map(surface.signature, (lambda a, b=1, *, d=3: None, later))
    assert (breaks(old, new) == []) == compatible


@pytest.mark.parametrize(
    ("change", "lines"),
    [
        ({"choices": ["c", "b", "a"], "minimum": 0, "maximum": 9, "more": 1}, []),
        ({"choices": ["a"]}, ["x > choices: b is gone"]),
        ({"minimum": 2}, ["x > minimum: was 1, is 2"]),
        ({"maximum": 4}, ["x > maximum: was 5, is 4"]),
    ],
)
def test_choices_and_ranges_may_only_grow(change, lines):
    old = {"choices": ["a", "b"], "minimum": 1, "maximum": 5}
    assert breaks(old, old | change, ("x",)) == lines
