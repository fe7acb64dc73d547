#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""The rig fails when it should. Runs on the host, given a kernel."""
import contextlib
import io
import os
import sys
import tempfile
from pathlib import Path

from lib import HANG_SECONDS, TOP, harness, run

sys.path.insert(0, str(TOP / "scripts"))
from rig import QUICK, guest, jobs, ktap  # noqa: E402


def vm(*argv):
    return run(TOP / "scripts/vm", "--kernel", sys.argv[1], "--cpus", 1, *QUICK, *argv,
               check=False)


def guest_passes_on_output_and_status():
    done = vm("--", "sh", "-c", 'printf "%s|" "$@" $(ls /sys/class/net); '
              '[ -e /.vm/control/started ] && exit 3', "sh", "a 'b")
    assert (done.returncode, done.stdout) == (3, "a 'b|lo|"), done


def kernel_warning_fails():
    done = vm("--no-load", "--", "sh", "-c", "echo '<4>WARNING: a test' > /dev/kmsg")
    assert done.returncode == 125 and "WARNING: a test" in done.stderr, done


def missing_status_fails():
    done = vm("--no-load", "--", "sh", "-c", "echo o > /proc/sysrq-trigger; sleep infinity")
    assert done.returncode == 125 and "no exit status" in done.stderr, done


def timeout_fails():
    done = vm("--timeout", 1, "--", "sleep", "infinity")
    assert done.returncode == 125 and "timed out" in done.stderr, done


def an_abort_is_tried_again_only_at_boot():
    def boots(script):
        with tempfile.TemporaryDirectory() as work:
            qemu = ["sh", "-c", f"ulimit -c 0; cd {work}; echo >> boots; {script}"]
            problem = guest.boot(qemu, Path(work, "started"), HANG_SECONDS)
            return len(Path(work, "boots").read_text()), bool(problem)

    assert boots("[ -e once ] || { : > once; kill -ABRT $$; }") == (2, False)
    assert boots("kill -ABRT $$") == (2, True)
    assert boots(": > started; kill -ABRT $$") == (1, True)
    assert boots("exit 1") == (1, True)


def wrong_clock_is_booted_again():
    """The kernel logs its command line, so the guest finds these words as if it had said them."""
    done = vm("--no-load", "--append", "PIT calibration deviates", "--", "echo", "ran")
    assert (done.returncode, done.stdout) == (0, "ran\n"), done
    assert done.stderr.count("the clock went wrong") == 1, done


def silence_is_no_pass():
    def counts(text, status=0):
        passed, failures = ktap.judge(text, status)
        return passed, len(failures)

    assert counts("1..2\nok 1 a\nok 2 b\n") == (2, 0)
    assert counts("1..1\n    1..2\n    ok 1 a\n    not ok 2 b\nnot ok 1 suite\n", 1) == (1, 1)
    assert counts("1..2\nok 1 a\nok 2 b # SKIP why\n") == (1, 1)
    assert counts("1..2\nok 1 a\n") == (1, 1)
    assert counts("1..1\nok 1 a\n", 125) == (1, 1)
    assert counts("") == (0, 1)


def run_jobs(work, **plan):
    """Run shell commands as jobs in two slots. Returns the results and the last line."""
    jobs.LOGS = Path(work)
    with contextlib.redirect_stdout(io.StringIO()) as output:
        results = jobs.run_all({name: jobs.Job(["sh", "-c", f"cd {work}; {script}"], *more)
                                for name, (script, *more) in plan.items()}, slots=2)
        jobs.conclude(results)
    return results, output.getvalue().splitlines()[-1]


def other_jobs_run_beside_a_build():
    """The build can end only after the last job has run, and the second job needs the build."""
    ok = "echo 1..1; echo ok 1"
    with tempfile.TemporaryDirectory() as work:
        os.mkfifo(Path(work, "fifo"))
        results, last = run_jobs(
            work, build=(f"timeout {HANG_SECONDS} cat fifo && : > built", None, True),
            guest=(f"[ -e built ] && {{ {ok}; }}", "build"),
            host=(f"timeout {HANG_SECONDS} sh -c ': > fifo' && {{ {ok}; }}",))
    assert last == "2 passed, 0 failed", results


def failed_build_fails_the_jobs_that_need_it():
    with tempfile.TemporaryDirectory() as work:
        results, last = run_jobs(work, build=("echo no compiler; exit 2", None, True),
                                 guest=(": > ran", "build"), host=("echo 1..1; echo ok 1",))
        assert not Path(work, "ran").exists()
    assert last == "1 passed, 2 failed" and "no compiler" in results["build"].failures[0], results


def other_distributions_are_told_what_to_do():
    with tempfile.TemporaryDirectory() as empty:
        for tool in ("dirname", "grep"):
            os.symlink(f"/usr/bin/{tool}", f"{empty}/{tool}")
        done = run(TOP / "scripts/deps", "test", check=False,
                   env=dict(PATH=empty, HOME=empty, OS_RELEASE="/dev/null"))
        assert done.returncode and "busybox-static " in done.stderr, done
        done = run(TOP / "scripts/kernel", "6.1", check=False,
                   env=dict(os.environ, WSTRACK_CACHE=empty, OS_RELEASE="/dev/null"))
        assert done.returncode and "by path" in done.stderr, done


def image_that_has_headers_is_chosen():
    def choose(suffix, signed, *headers):
        apt = 'cached_apt() { case $2 in depends) echo "Depends: linux-image-$SIGNED" ;; ' \
              '*) printf "linux-headers-%s\\n" $HEADERS | grep -E "$4" ;; esac; }'
        return run("bash", "-c", f'. "$1"; {apt}; stock_image {suffix}', "test",
                   TOP / "scripts/lib/common.sh", check=False,
                   env=dict(os.environ, SIGNED=signed, HEADERS=" ".join(headers)))

    known = ["6.1.0-9-amd64", "6.1.0-10-amd64", "6.12-amd64", "6.12.100+deb12-amd64",
             "6.12.100+deb12-cloud-amd64", "6.12.100+deb12-rt-amd64"]
    for suffix, signed, want in [
            ("amd64", "6.1.0-9-amd64", "6.1.0-9-amd64"),
            ("amd64", "6.1.0-8-amd64", "6.1.0-9-amd64-unsigned"),
            ("6.12-amd64", "6.12.99+deb12-amd64", "6.12.100+deb12-amd64-unsigned"),
            ("6.12-rt-amd64", "6.12.99+deb12-rt-amd64", "6.12.100+deb12-rt-amd64-unsigned")]:
        assert choose(suffix, signed, *known).stdout == f"linux-image-{want}\n", signed
    done = choose("6.12-amd64", "6.12.101+deb12-amd64", *known)
    assert done.returncode and "no headers" in done.stderr, done


if __name__ == "__main__":
    sys.exit(harness.run_plain([
        guest_passes_on_output_and_status, kernel_warning_fails, missing_status_fails,
        timeout_fails, silence_is_no_pass, other_distributions_are_told_what_to_do,
        image_that_has_headers_is_chosen, an_abort_is_tried_again_only_at_boot,
        wrong_clock_is_booted_again, other_jobs_run_beside_a_build,
        failed_build_fails_the_jobs_that_need_it]))
