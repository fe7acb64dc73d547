#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Writing a file never harms what was there. guest/test_safety.py has the live subcommands."""
import contextlib
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from lib import TOP, harness, mishap
from lib.module import TOOL, refused, wstrack

SNAPSHOT = TOP / "selftests/data/snapshot-1.json"
RECORDING = TOP / "selftests/data/recording-1.rec"
WRITERS = (("report", "--from", SNAPSHOT), ("report", "--json", "--from", SNAPSHOT),
           ("metrics", "--from", SNAPSHOT), ("report", "--policy=lru", "--replay", RECORDING))
METRICS = WRITERS[2]


@contextlib.contextmanager
def old_file(name="old", parent=None):
    with tempfile.TemporaryDirectory(dir=parent) as directory:
        path = Path(directory, name)
        path.write_text("old\n")
        yield path


def assert_untouched(path):
    assert path.read_text() == "old\n" and list(path.parent.iterdir()) == [path]


def redirected(*argv, **streams):
    return subprocess.run([TOOL, *argv], **{"stderr": subprocess.PIPE, **streams}, text=True)


def no_room_leaves_the_old_file():
    def limit_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    for writer in WRITERS:
        for filesystem in ("", "no-tmpfile"):
            with old_file() as path:
                for output in (path, path.with_name("new")):
                    refused("File too large", *writer, "-o", output, preexec_fn=limit_size,
                            env=mishap.environment(filesystem))
                    assert_untouched(path)
        refused("No space left", *writer, "-o", "/dev/full")


def sigkill_leaves_the_old_file_and_no_litter():
    """This needs O_TMPFILE, which tmpfs always has, and a container's /tmp may lack."""
    for writer in WRITERS:
        with old_file(parent="/dev/shm") as path:
            for output in (path, path.with_name("new")):
                done = wstrack(*writer, "-o", output, check=False, env=mishap.environment("fsync"))
                assert done.returncode == -signal.SIGKILL, done
                assert_untouched(path)


def bad_input_leaves_the_old_file():
    for writer in WRITERS:
        with old_file() as path:
            refused("wstrack: /dev/null is", *writer[:-1], "/dev/null", "-o", path)
            assert_untouched(path)


def input_is_not_overwritten():
    for *writer, original in WRITERS:
        with old_file() as path:
            shutil.copy(original, path)
            hard, soft = path.with_name("hard"), path.with_name("soft")
            os.link(path, hard)
            soft.symlink_to(path.name)
            for read, written in ((path, path), (path, hard), (path, soft), (soft, path),
                                  ("-", path), ("/dev/stdin", hard)):
                with open(path) as stdin:
                    refused("is the same file", *writer, read, "-o", written, stdin=stdin)
            for more in ((), ("-o", "-"), ("-o", "/dev/stdout")):
                with open(path, "a") as stdout:
                    done = redirected(*writer, path, *more, stdout=stdout)
                assert done.returncode == 2 and "is the same file" in done.stderr, done
            assert path.read_bytes() == hard.read_bytes() == original.read_bytes()


def files_of_the_command_are_not_overwritten():
    for subcommand in ("run", "record"):
        with old_file() as path, open(path) as stdin:
            refused("is the same file", subcommand, "-o", path, "--", path)
            refused("is the same file", subcommand, "-o", path, "--", "cat", path)
            refused("is the same file", subcommand, "-o", path, "--", "cat", stdin=stdin)
            assert_untouched(path)


def descriptor_is_written_into():
    text = wstrack(*METRICS).stdout
    for mode in ("a", "r+"):
        with old_file() as path, open(path, mode) as log:
            expected, fd = "old\n", log.fileno()
            os.lseek(fd, 0, os.SEEK_END)
            path.with_name("link").symlink_to("/dev/stdout")
            for name, streams in (
                    ("/dev/stdout", dict(stdout=log)), ("/dev/stderr", dict(stderr=log)),
                    (path.with_name("link"), dict(stdout=log)),
                    *((f"{directory}/{fd}", dict(pass_fds=[fd]))
                      for directory in ("/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"))):
                assert not redirected(*METRICS, "-o", name, **streams).returncode
                os.write(fd, b"next\n")
                expected += text + "next\n"
                assert path.read_text() == expected, name
            wstrack(*METRICS, "-o", f"/proc/{os.getpid()}/fd/{fd}")
            assert path.read_text() == expected + text


def descriptor_that_cannot_be_written_is_refused():
    with old_file() as path, open(path) as stdin:
        refused("not open for writing", *METRICS, "-o", "/dev/stdin", stdin=stdin)
        refused("not open for writing", *METRICS, "-o", "/dev/fd/1",
                preexec_fn=lambda: os.close(1))
        refused("No such file", *METRICS, "-o", "/dev/fd/9")
        assert_untouched(path)


def replacement_takes_the_place_of_the_file():
    """The name is as long as a name can be, and the link is made before its target."""
    text = wstrack(*METRICS).stdout
    for filesystem in ("", "no-tmpfile"):
        with old_file("x" * 255) as path:
            link, new = path.with_name("link"), path.with_name("new")
            link.symlink_to(new.name)
            path.chmod(0o604)
            if not os.geteuid():
                os.chown(path, 1, 2)
            before = path.stat()
            for output in (path, link):
                wstrack(*METRICS, "-o", output, env=mishap.environment(filesystem), umask=0o027)
            after = path.stat()
            assert path.read_text() == new.read_text() == text and link.is_symlink()
            assert (after.st_mode, after.st_uid, after.st_gid) == \
                (before.st_mode, before.st_uid, before.st_gid)
            assert new.stat().st_mode & 0o777 == 0o640
            assert set(path.parent.iterdir()) == {path, link, new}


if __name__ == "__main__":
    mishap.build()
    sys.exit(harness.run_plain([
        no_room_leaves_the_old_file, sigkill_leaves_the_old_file_and_no_litter,
        bad_input_leaves_the_old_file, input_is_not_overwritten,
        files_of_the_command_are_not_overwritten, descriptor_is_written_into,
        descriptor_that_cannot_be_written_is_refused, replacement_takes_the_place_of_the_file]))
