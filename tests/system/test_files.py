"""Saving in awkward folders, and taking turns."""

import errno
import fcntl
import os
import stat

import pytest

from trailwalk.reading import InputError
from trailwalk.reports.destination import check_writable
from trailwalk.system import files
from trailwalk.system.process import Process

NOBODY = 65534


def without_privileges(folder, task):
    """Permissions don't bind root. Paths stay relative, since the folder's parents are private."""

    def confined():
        if os.geteuid() == 0:
            os.path.realpath = lambda path: os.path.join(".", os.path.relpath(path, folder))
            os.setuid(NOBODY)
        task()

    child = Process(confined)
    child.resume()
    child.ended(wait=True)
    assert child.exit_code == 0, child.traceback


@pytest.mark.parametrize("linux", [True, False])
def test_a_folder_that_cannot_be_listed_can_be_saved_to(tmp_path, monkeypatch, linux):
    monkeypatch.setattr(files, "LINUX", files.LINUX and linux)
    monkeypatch.chdir(tmp_path)

    def save():
        with pytest.raises(PermissionError):
            os.listdir()
        check_writable("saved")
        for text in (b"old", b"new"):
            with files.turn_at("saved"):
                files.replace("saved", [text])

    tmp_path.chmod(0o333)
    without_privileges(tmp_path, save)
    tmp_path.chmod(0o700)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"saved": "new"}


def test_a_folder_that_cannot_be_written_is_refused_at_the_start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def check():
        with pytest.raises(InputError, match="folder can't be written"):
            check_writable("saved")

    tmp_path.chmod(0o555)
    without_privileges(tmp_path, check)
    tmp_path.chmod(0o700)


def test_turns_exclude_each_other_under_the_rules_of_nfs(tmp_path, monkeypatch):
    def flock(file, operation, real=fcntl.flock):
        writable = fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY
        if not (writable and stat.S_ISREG(os.fstat(file).st_mode)):
            raise OSError(errno.EBADF, "NFS locks only a file that is open for writing")
        real(file, operation)

    def count():
        for _ in range(25):
            with files.turn_at(str(counter)):
                files.replace(str(counter), [b"%d" % (int(counter.read_text()) + 1)])

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(files, "_LOCK_WAIT", 100)
    (counter := tmp_path / "counter").write_text("0")
    children = [Process(count) for _ in range(3)]
    for child in children:
        child.resume()
    assert all(child.ended(wait=True) for child in children)
    assert (counter.read_text(), os.listdir(tmp_path)) == ("75", ["counter"])
