"""Outputs replace what was there only when they are complete."""

import errno
import os

import pytest

from bce_ros.errors import BceError
from bce_ros.formats.files.atomic import check_output, replace_atomically


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    return path


@pytest.mark.parametrize("failure", [BceError, KeyboardInterrupt, OSError])
def test_a_failure_keeps_the_old_file_and_leaves_nothing_else(old, failure):
    with pytest.raises(failure), replace_atomically(old) as temporary:
        temporary.write_text("half")
        raise failure
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_full_disk_is_reported_under_the_outputs_name(old):
    with pytest.raises(BceError, match=r"out\.csv: .*No space"), replace_atomically(old):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert old.read_text() == "old"


def test_success_replaces_the_content_and_keeps_the_permissions(old):
    old.chmod(0o640)
    with replace_atomically(old) as temporary:
        temporary.write_text("new")
        assert old.read_text() == "old"
    assert (old.read_text(), old.stat().st_mode & 0o777) == ("new", 0o640)
    assert list(old.parent.iterdir()) == [old]


def test_a_link_is_written_through(old):
    link = old.with_name("latest.csv")
    link.symlink_to(old)
    with replace_atomically(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert old.read_text() == "new"


def test_a_pipe_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with replace_atomically(tmp_path / "pipe") as path:
        assert path.is_fifo()


def test_a_folder_can_be_made_but_a_full_one_is_never_replaced(tmp_path):
    with replace_atomically(tmp_path / "bag") as temporary:
        temporary.mkdir()
        (temporary / "data").write_text("first")
    with pytest.raises(BceError, match=r"bag: .*not empty"), replace_atomically(tmp_path / "bag"):
        pass
    assert (tmp_path / "bag" / "data").read_text() == "first"


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_output_that_is_an_input_under_another_name_is_refused(old, link):
    link(old, old.with_name("alias.csv"))
    with pytest.raises(BceError, match=r"alias.csv: is also an input"):
        check_output(old.with_name("alias.csv"), [old])


def test_an_output_in_a_missing_folder_is_refused_by_its_own_name(tmp_path):
    with pytest.raises(BceError, match=r"nowhere/out.csv: .*folder does not exist"):
        check_output(tmp_path / "nowhere" / "out.csv")
