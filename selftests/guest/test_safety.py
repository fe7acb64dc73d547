# SPDX-License-Identifier: GPL-2.0-only
"""No failure of the command ends the user's job, harms a file, or leaves a cgroup behind.

selftests/host/output_test.py has the cases that need no module.
"""
import os
import select
import signal
import subprocess
import tempfile
from pathlib import Path

from lib import HANG_SECONDS, M, eventually, mishap, module, run
from lib.box import CGROUPS
from lib.harness import test

OUR_FAILURE = 125
# The job leaves a second process behind. Each says that it got to its end, once it is let go.
JOB = """
echo ready >&$0
(read line <&$2; echo straggler >&$0) >&- 2>&- &
read line <&$1
echo main >&$0
exit 7
"""


def scratch_cgroups():
    return list(CGROUPS.glob("wstrack-run-*"))


def next_line(stream):
    assert select.select([stream], [], [], HANG_SECONDS)[0], "waited in vain for a line"
    return stream.readline().decode()


class Job:
    """wstrack with a running job, whose two processes each wait to be let go."""

    def __init__(self, box, *argv, prepare="", stdout=subprocess.DEVNULL, **options):
        def pipe():
            reader, writer = os.pipe()
            return box.enter_context(open(reader, "rb", 0)), \
                box.enter_context(open(writer, "wb", 0))

        self.news, news = pipe()
        self.errors, errors = pipe()
        (main, self.main), (straggler, self.straggler) = pipe(), pipe()
        fds = [news.fileno(), main.fileno(), straggler.fileno()]
        self.wstrack = box.spawn([module.TOOL, *argv, "--", "bash", "-c", prepare + JOB,
                                  *map(str, fds)], pass_fds=fds, stdout=stdout, stderr=errors,
                                 **options)
        for theirs in (news, errors, main, straggler):
            theirs.close()
        assert next_line(self.news) == "ready\n", self.errors.read()

    def wait_for_message(self, part):
        while part not in (line := next_line(self.errors)):
            assert line, f"wstrack never said: {part}"
        return line

    def partial_recording(self):
        return Path(self.wait_for_message("recording into").split()[3].rstrip(","))

    def end_main(self):
        """Returns wstrack's exit status."""
        self.main.close()
        assert next_line(self.news) == "main\n"
        return self.wstrack.wait(HANG_SECONDS)

    def end_straggler(self):
        self.straggler.close()
        assert next_line(self.news) == "straggler\n"
        eventually(lambda: not scratch_cgroups(), "the cgroup to go")

    def outlives_the_failure(self):
        """Let the job end, and return the rest of wstrack's messages."""
        assert self.end_main() == OUR_FAILURE
        # The end of the messages comes while the straggler runs, so the keeper holds no pipe.
        messages = self.errors.read().decode()
        assert "the command itself ended with status 7" in messages, messages
        self.end_straggler()
        return messages


def old_file(directory):
    (directory / "old").write_text("old")
    return directory / "old"


def assert_untouched(path, *beside):
    assert path.read_text() == "old" and set(path.parent.iterdir()) == {path, *beside}


def small_disk(box):
    return box.mount("-t", "tmpfs", "-o", "size=256k", "none")


def fill(disk):
    assert "No space" in run("cp", "/dev/zero", disk / "filler", check=False).stderr
    return disk / "filler"


def is_recording():
    return (module.VIEWS / "events").read_text() == "recording 1\n"


@test()
def recording_fills_the_disk(box):
    """The job makes page events until the last page of the recording is full."""
    path, data = old_file(small_disk(box)), box.file(M, sparse=True)
    job = Job(box, "record", "--limit=8M", "--sample=1", "-o", path,
              prepare=f"(while cat {data}; do :; done) &")
    partial = job.partial_recording()
    filler = fill(path.parent)
    job.wait_for_message("No space left")
    job.wait_for_message("runs on")
    assert not is_recording()
    data.unlink()
    assert f"what was recorded is in {partial}" in job.outlives_the_failure()
    assert_untouched(path, partial, filler)
    assert not module.wstrack_json("replay", partial, "--policy=lru", "--at=1M")["complete"]


@test(cause=("pipe", "size", "memory", "events"), usual=lambda cause: cause == "pipe")
def recording_fails(box, cause):
    path = old_file(box.directory())
    trouble = mishap.environment({"memory": "thread", "events": "events"}.get(cause, ""))
    job = Job(box, "record", "-o", "-" if cause == "pipe" else path, stdout=subprocess.PIPE,
              env=trouble)
    job.wstrack.stdout.close()
    if cause == "size":
        run("prlimit", "--pid", job.wstrack.pid, "--fsize=1", "--core=0")
    job.wait_for_message({"pipe": "Broken pipe", "size": "File too large",
                          "memory": "out of memory", "events": "cannot read the events"}[cause])
    job.outlives_the_failure()
    assert path.read_text() == "old"


@test(usual=False)
def recording_without_a_job_fails_at_once(box):
    done = module.wstrack("record", "-o", box.directory() / "new", "--over=1h", check=False,
                          env=mishap.environment("events"), timeout=HANG_SECONDS)
    assert done.returncode == 1 and "what was recorded is in" in done.stderr, done


@test()
def disk_is_full_from_the_start(box):
    path = old_file(small_disk(box))
    filler = fill(path.parent)
    for subcommand in ("snapshot", "report", "metrics"):
        module.refused("No space left", subcommand, "-o", path)
    assert "No space left" in Job(box, "run", "-o", path).outlives_the_failure()
    assert_untouched(path, filler)


@test(usual=False, name=("old", "new"))
def recording_is_not_begun_on_a_full_disk(box, name):
    path = old_file(small_disk(box))
    filler = fill(path.parent)
    done = module.wstrack("record", "-o", path.with_name(name), "--", "echo", "started",
                          check=False)
    assert done.returncode == 1 and not done.stdout, done
    assert "No space left" in done.stderr.splitlines()[-1], done
    assert_untouched(path, filler)
    assert not scratch_cgroups()


@test(subcommand=("run", "compare"), usual=lambda subcommand: subcommand == "run")
def reader_of_the_report_has_gone(box, subcommand):
    path = box.directory() / "snapshot"
    job = Job(box, subcommand, *["-o", path] * (subcommand == "run"), stdout=subprocess.PIPE)
    job.wstrack.stdout.close()
    assert "Broken pipe" in job.outlives_the_failure()
    assert subcommand != "run" or module.wstrack("why", "--from", path).stdout


@test(usual=False)
def module_stays_while_a_run_is_recorded(box):
    job = Job(box, "run")
    assert "in use" in run("rmmod", "wstrack", check=False).stderr
    assert job.end_main() == 7
    module.unload()


@test(usual=False)
def module_is_unloaded_during_the_run(box):
    """A run that cannot have the recorder does not hold the module."""
    with tempfile.TemporaryFile() as recording:
        recorder = box.spawn([module.TOOL, "record", "-o", "/dev/stdout", "--over=1h"],
                             stdout=recording, stderr=subprocess.DEVNULL)
        eventually(lambda: os.fstat(recording.fileno()).st_size, "the recording to begin")
        job = Job(box, "run")
        recorder.terminate()
        recorder.wait()
    module.unload()
    assert "not loaded" in job.outlives_the_failure()


@test(subcommand=("run", "record"), name=("old", "new"), usual=lambda name, **_: name == "old")
def bad_command_changes_nothing(box, subcommand, name):
    path = old_file(box.directory())
    done = module.wstrack(subcommand, "--limit=8M", "-o", path.with_name(name), "--", "/no/such",
                          check=False)
    assert done.returncode == 127 and not scratch_cgroups(), done
    assert_untouched(path)


@test(usual=False, subcommand=("run", "record"))
def fork_fails(box, subcommand):
    """The first fork is for the keeper of the cgroup, and the second for the job."""
    path = old_file(box.directory())
    for number, status in ((1, 1), (2, OUR_FAILURE)):
        done = module.wstrack(subcommand, "-o", path, "--", "true", check=False,
                              env=mishap.environment(f"fork={number}"))
        assert done.returncode == status and "cannot start a process" in done.stderr, done
        assert not scratch_cgroups()
    assert_untouched(path)


@test()
def recording_replaces_the_file_when_complete(box):
    """The job also shows that it gets none of the signal settings that protect wstrack."""
    path, signals = old_file(box.directory()), ("grep", "^Sig[BI]", "/proc/self/status")
    assert module.wstrack("record", "-o", path, "--", *signals).stdout == run(*signals).stdout
    assert list(path.parent.iterdir()) == [path]
    assert module.wstrack_json("replay", path, "--policy=lru", "--at=1M")["complete"]


@test(usual=False)
def recording_is_appended_to_a_descriptor(box):
    path = old_file(box.directory())
    with open(path, "a") as log:
        subprocess.run([module.TOOL, "record", "-o", "/dev/stdout", "--", "echo", "noise"],
                       stdout=log, stderr=subprocess.DEVNULL, check=True)
    assert path.read_bytes().startswith(b"old")
    path.write_bytes(path.read_bytes()[3:])
    assert module.wstrack_json("replay", path)["complete"]


# This moves the job two cgroups down, and leaves an empty one beside it.
NEST = f"""cd {CGROUPS}/wstrack-run-$PPID && mkdir -p a/b spare && echo 0 > a/b/cgroup.procs ||
exit"""


@test(subcommand=("run", "record"), usual=lambda subcommand: subcommand == "run")
def cgroups_of_the_job_are_removed(box, subcommand):
    job = Job(box, subcommand, "-o", "/dev/null", prepare=NEST)
    assert job.end_main() == 7 and not scratch_cgroups()
    assert next_line(job.news) == "", "the straggler was not killed"


@test(subcommand=("run", "record"))
def job_outlives_sigkill(box, subcommand):
    path = old_file(box.directory())
    job = Job(box, subcommand, "-o", path, prepare=NEST)
    beside = [job.partial_recording()] if subcommand == "record" else []
    job.wstrack.kill()
    assert job.end_main() == -signal.SIGKILL
    cgroup, = scratch_cgroups()
    assert (cgroup / "spare").exists() and not is_recording()
    job.end_straggler()
    assert_untouched(path, *beside)
    for partial in beside:
        assert "cut short" in module.wstrack("replay", partial, "--policy=lru", "--at=1M").stdout


@test()
def sigkill_while_saving_leaves_no_litter(box):
    """This needs O_TMPFILE, which tmpfs has on every kernel, and overlayfs lacks on 6.1."""
    path = old_file(box.mount("-t", "tmpfs", "none"))
    for subcommand, *more in (("snapshot",), ("run", "--", "true")):
        done = module.wstrack(subcommand, "-o", path, *more, check=False,
                              env=mishap.environment("fsync"))
        assert done.returncode == -signal.SIGKILL, done
        assert_untouched(path)
    eventually(lambda: not scratch_cgroups(), "the cgroup to go")


@test(usual=False)
def next_run_removes_an_abandoned_cgroup(box):
    job = Job(box, "run", prepare=NEST)
    cgroup, = scratch_cgroups()
    # The keeper is the first child.
    pid = job.wstrack.pid
    os.kill(int(Path(f"/proc/{pid}/task/{pid}/children").read_text().split()[0]), signal.SIGKILL)
    job.wstrack.kill()
    job.end_main()
    module.wstrack("run", "--", "true")
    assert (cgroup / "spare").exists()
    job.straggler.close()
    assert next_line(job.news) == "straggler\n"
    eventually(lambda: not (cgroup / "a/b/cgroup.procs").read_text(), "the straggler's end")
    module.wstrack("run", "--", "true")
    assert not scratch_cgroups()


@test(usual=False)
def name_of_the_cgroup_is_taken(box):
    """The shell makes a cgroup under the name that wstrack will want, and stays in it."""
    script = f'cd {CGROUPS}; mkdir wstrack-run-$$; echo 0 > wstrack-run-$$/cgroup.procs; exec "$@"'
    done = run("sh", "-c", script, "sh", module.TOOL, "run", "--", "cat", "/proc/self/cgroup")
    taken, = scratch_cgroups()
    taken.rmdir()
    assert f"/{taken.name}-1\n" in done.stdout, done
