import os
import signal
import subprocess
import sys

import pytest

from wtca._solver.runtime import atomic
from wtca._solver.runtime.checks import InputError


def test_a_file_is_replaced_through_its_link_and_keeps_its_mode(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_bytes(b"old")
    target.chmod(0o600)
    link.symlink_to(target)
    atomic.write_bytes(link, b"new")
    assert (target.read_bytes(), target.stat().st_mode & 0o777, link.is_symlink()) == (b"new", 0o600, True)


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    target = tmp_path / "target"
    target.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        atomic.write_bytes(target, b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_the_next_write_removes_the_draft_of_a_killed_writer_and_no_other(tmp_path, monkeypatch):
    script = "import os, sys; from wtca._solver.runtime import atomic\n"
    script += "os.fsync = lambda _: os.kill(os.getpid(), 9); atomic.write_bytes(sys.argv[1], b'lost')"
    killed = subprocess.run([sys.executable, "-c", script, tmp_path / "first"], check=False)
    assert (killed.returncode, len(list(tmp_path.iterdir()))) == (-signal.SIGKILL, 1)
    # Earlier releases took no lock, so their drafts go by age.
    for name in (".wtca-old.tmp", ".wtca-young.tmp", "old.tmp"):
        (tmp_path / name).write_bytes(b"draft")
        if "old" in name:
            os.utime(tmp_path / name, (0, 0))

    def write_meanwhile(_):
        monkeypatch.undo()
        atomic.write_bytes(tmp_path / "third", b"new")

    monkeypatch.setattr(os, "fsync", write_meanwhile)
    atomic.write_bytes(tmp_path / "second", b"new")
    assert {path.name for path in tmp_path.iterdir()} == {".wtca-young.tmp", "old.tmp", "second", "third"}


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        atomic.write_bytes(pipe, b"new")
        assert reader.read() == b"new"


@pytest.mark.parametrize(("name", "message"), [("absent/file", "does not exist"), (".", "cannot be written")])
def test_a_bad_path_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        atomic.write_bytes(tmp_path / name, b"")
