#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Naming from saved trees of the runtimes' files, and what the reports make of the names.

boot/containers_test.py does the same under the real runtimes, and has saved the trees.
"""
import itertools
import json
import os
import re
import shlex
import sys
import tempfile
from pathlib import Path

from lib import M, TOP, harness, run, trees
from lib.module import refused, wstrack, wstrack_json
from lib.story import NASTY, NASTY_SHOWN, Story, edited, field, save_history

NAMES, FILES = trees.saved()
CGROUP_OF = {name: cgroup for cgroup, name in NAMES.items()}
ID, OTHER_ID, UID = "a1" * 32, "b2" * 32, "0f0e0d0c-1111-2222-3333-444455556666"
DOCKER, PODMAN = "/system.slice/docker-{}.scope", "/machine.slice/libpod-{}.scope/container"
DOCKER_CONFIG = "/var/lib/docker/containers/{}/config.v2.json"
PODMAN_LIST = "/var/lib/containers/storage/overlay-containers/containers.json"
POD = f"/kubepods/burstable/pod{UID}"
folders = itertools.count()


def new_folder():
    folder = WORK / str(next(folders))
    folder.mkdir()
    return folder


def look_up(files, cgroups, register=None):
    """Returns the table of containers. @files is a tree, or what to plant in one."""
    root = files if isinstance(files, Path) else trees.plant(new_folder(), files)
    return "containers\n" + run(TOP / ".build/sanitized/name_cgroups", root,
                                register or new_folder(), input="\n".join(cgroups)).stdout + "\n"


def thrashing(files, cgroups, register=None):
    """Returns the options that read a window in which each of @cgroups thrashes."""
    story = Story(60)
    for cgroup in cgroups:
        story.thrash(cgroup.lstrip("-"), 0, 60, 1, 24, "live")
    story.extra = look_up(files, cgroups, register)
    return story.save(new_folder() / "story")


def names_from(files, cgroups, register=None):
    """Returns {cgroup: name}, and the warnings."""
    report = wstrack_json("top", *thrashing(files, cgroups, register))
    return {row["cgroup"]: row["name"] for row in report["cgroups"]}, report["warnings"]


def docker_files(**names):
    return {DOCKER_CONFIG.format(id): json.dumps({"Name": f"/{name}"})
            for id, name in names.items()}


def saved_trees_give_the_names():
    assert len(NAMES) == 11
    assert names_from(FILES, list(NAMES)) == (NAMES, [])


def kubelets_logs_name_all_six_kinds_of_pod():
    pods = {cgroup: name for cgroup, name in NAMES.items() if name.startswith("shop/")}
    files = {}
    for cgroup, name in pods.items():
        namespace, pod, container = name.split("/")
        uid, id = re.search(r"pod([0-9a-f_-]{36}).*?([0-9a-f]{64})", cgroup).groups()
        files[f"/var/log/pods/{namespace}_{pod}_{uid.replace('_', '-')}/"] = ""
        files[f"/var/log/containers/{pod}_{namespace}_{container}-{id}.log"] = ""
    assert len(pods) == 6 and names_from(files, list(pods)) == (pods, [])
    parents = {os.path.dirname(cgroup): os.path.dirname(name) for cgroup, name in pods.items()}
    assert names_from(files, list(parents)) == (parents, [])


def other_layouts_are_named():
    labels = {"io.kubernetes.pod.namespace": "ns", "io.kubernetes.pod.name": "pod",
              "io.kubernetes.container.name": "c"}
    pod = f"kubepods-besteffort-pod{UID.replace('-', '_')}.slice"
    slices = f"/kubepods.slice/kubepods-besteffort.slice/{pod}"
    crio = {f"/run/containers/storage/overlay-containers/{ID}/userdata/config.json":
            json.dumps({"annotations": labels})}
    listed = json.dumps([{"id": OTHER_ID, "names": ["no"]}, {"id": ID, "names": ["web", "alias"]}])
    user = "/user.slice/user-1000.slice/user@1000.service"
    for cgroup, files, name in (
            (f"{slices}/crio-{ID}.scope", crio, "ns/pod/c"),
            (f"/system.slice/containerd.service/{pod}:cri-containerd:{ID}", crio, "ns/pod/c"),
            (f"{slices}/docker-{ID}.scope", {DOCKER_CONFIG.format(ID): json.dumps(
                {"Name": "/k8s_c_pod_ns", "Config": {"Labels": labels}})}, "ns/pod/c"),
            (f"/docker/{ID}", docker_files(**{ID: "web"}), "web"),
            (f"/docker/{ID}/init.scope", docker_files(**{ID: "web"}), "web/init.scope"),
            (DOCKER.format(ID), {"/etc/docker/daemon.json": '{"data-root": "/big"}',
                                 f"/big/containers/{ID}/config.v2.json": '{"Name": "/web"}'},
             "web"),
            (f"/libpod_parent/libpod-{ID}",
             {PODMAN_LIST.replace("containers.json", "volatile-containers.json"): listed}, "web"),
            (f"/system.slice/web.service/libpod-payload-{ID}",
             {"/etc/containers/storage.conf": '# graphroot = "/no"\ngraphroot = "/big"\n',
              "/big/btrfs-containers/containers.json": listed}, "web"),
            (f"{user}/user.slice/libpod-{ID}.scope/container",
             {"/etc/passwd": "u:x:1000:1000::/home/u:/bin/sh\n",
              "/home/u/.local/share/containers/storage/overlay-containers/containers.json": listed},
             "web"),
            (f"/system.slice/nerdctl-{ID}.scope",
             {f"/run/containerd/io.containerd.runtime.v2.task/default/{ID}/config.json":
              '{"annotations": {"nerdctl/name": "web"}}'}, "web"),
            (f"/machine.slice/libpod-conmon-{ID}.scope", {}, f"libpod-conmon-{ID}.scope"),
            ("/lxc.payload.box/system.slice/cron.service", {}, "box/system.slice/cron.service"),
            ("/system.slice/system-a\\x2db.slice/a\\x2db@c\\x2dd.service", {}, "a-b@c-d.service"),
            ("/system.slice/_cpu.service/worker", {}, "cpu.service/worker"),
            (f"{user}/app.slice/mail.service", {}, "mail.service"),
            ("/jobs/mail.service", {}, None), ("/default/web", {}, None)):
        assert names_from(files, [cgroup]) == ({cgroup: name}, []), cgroup


def bad_files_give_the_path_and_one_warning():
    named = [cgroup for cgroup in NAMES if re.search("[0-9a-f]{64}", cgroup)]

    def replace(path, make):
        path.unlink()
        make(path)

    for words, spoil in (
            ("is missing", Path.unlink),
            ("is over", lambda path: os.truncate(path, 1 << 40)),
            ("is damaged", lambda path: os.truncate(path, path.stat().st_size - 2)),
            ("is damaged", lambda path: path.write_text("")),
            ("is damaged", lambda path: path.write_text('{"a":' * 100000)),
            ("not a regular file", lambda path: replace(path, os.mkfifo)),
            ("cannot be read", lambda path: replace(path, lambda at: at.symlink_to(at.name)))):
        root = trees.plant(new_folder(), FILES)
        for name in FILES:
            spoil(root / name[1:])
        names, warnings = names_from(root, named)
        assert names == dict.fromkeys(named) and len(warnings) == 1, (words, names, warnings)
        source = thrashing(root, [CGROUP_OF["saved-docker"]])
        text = wstrack("why", *source).stdout
        assert text.count("Warning:") == 1 and words in text, text
        assert f"shortage: {CGROUP_OF['saved-docker']} needs" in text, text
    for name in ("", "/etc", "x" * 254):
        assert names_from(docker_files(**{ID: name}), [DOCKER.format(ID)])[0] == \
            {DOCKER.format(ID): None}


def register_names_what_is_gone():
    register = new_folder()
    assert names_from(FILES, list(NAMES), register) == (NAMES, [])
    gone = [f"-{path}" for cgroup in NAMES for path in (cgroup, os.path.dirname(cgroup))]
    names, warnings = names_from({}, gone, register)
    assert {cgroup: names[cgroup] for cgroup in NAMES} == NAMES and not warnings
    # Any cgroup may have the path of a container of ctr.
    assert names_from({}, ["/default/saved-containerd"], register)[0] == \
        {"/default/saved-containerd": None}
    cgroup = CGROUP_OF["saved-docker"]
    renamed = docker_files(**{re.search("[0-9a-f]{64}", cgroup)[0]: "renamed"})
    assert names_from(renamed, [cgroup], register)[0] == {cgroup: "renamed"}
    assert names_from({}, [f"-{cgroup}"], register)[0] == {cgroup: "renamed"}
    (register / "containers").write_text("cgroup\n/damaged")
    assert names_from(renamed, [cgroup], register) == ({cgroup: "renamed"}, [])


def register_is_bounded():
    register, ids = new_folder(), [f"{number:064x}" for number in range(1200)]
    look_up(docker_files(**{ID: "stays"}), [DOCKER.format(ID)], register)
    look_up({PODMAN_LIST: json.dumps([{"id": id, "names": [id]} for id in ids])},
            [f"-/libpod-{id}" for id in ids], register)
    rows = (register / "containers").read_text()
    assert rows.count(" podman ") == 1000 and "=stays" in rows


def name_is_taken_for_a_cgroup():
    files = {**docker_files(**{ID: "web", "c3" * 32: "jobs"}),
             PODMAN_LIST: json.dumps([{"id": OTHER_ID, "names": ["web"]}]), **{
                 path: text for path, text in FILES.items() if "k8s.io" in path}}
    pods = [CGROUP_OF[f"shop/systemd-{qos}/app"] for qos in ("burstable", "guaranteed")]
    source = thrashing(files, [DOCKER.format(ID), DOCKER.format("c3" * 32), PODMAN.format(OTHER_ID),
                               "/jobs", "/system.slice/a\\x2db.service", *pods])
    for typed, cgroup in (
            ("docker:web", DOCKER.format(ID)), (ID[:12], DOCKER.format(ID)), ("jobs", "/jobs"),
            ("docker:jobs", DOCKER.format("c3" * 32)),
            ("podman:web", os.path.dirname(PODMAN.format(OTHER_ID))),
            *((typed, "/system.slice/a\\x2db.service")
              for typed in ("a-b", "a-b.service", "a\\x2db.service")),
            ("shop/systemd-burstable/app", pods[0]), ("systemd-burstable/app", pods[0]),
            ("systemd-burstable", os.path.dirname(pods[0]))):
        assert wstrack_json("why", typed, *source)["cgroup"] == cgroup, typed
    refused("web could mean 2 cgroups; name one of: podman:web, docker:web", "why", "web", *source)
    refused("shop/systemd-burstable/app, shop/systemd-guaranteed/app", "top", "app", *source)
    refused("nothing about the cgroup /web", "why", "/web", *source)
    assert "shortage: docker:web needs" in wstrack("why", *source).stdout


def restarts_are_one_workload():
    """Each run is a sample of its own, so the names also have to come through the history."""
    ids, samples = [f"{number:064x}" for number in (3, 1, 2)], []
    for number, id in enumerate(ids):
        story = Story(10 * number + 10, 10 * number)
        story.number = 100 * number
        story.thrash(f"{POD}/{id}", 10 * number, 10 * number + 10, 4, 24,
                     "removed" if number < 2 else "live")
        story.extra = look_up({f"/var/log/containers/db-0_shop_pg-{id}.log": ""}, [f"{POD}/{id}"])
        samples.append(story)
    source = save_history(new_folder() / "history", samples)
    row, = wstrack_json("top", *source)["cgroups"]
    assert (row["cgroup"], row["name"], row["restarts"], row["refault_file"]) == \
        (f"{POD}/{ids[2]}", "shop/db-0/pg", 2, 120 * M // 4096), row
    assert "shop/db-0/pg (2 restarts)" in wstrack("top", *source).stdout
    for typed in ("pg", f"{POD}/{ids[0]}"):
        assert [(entry["kind"], entry["cgroup"][-64:])
                for entry in wstrack_json("log", typed, *source)["entries"]] == \
            [("episode", ids[0]), ("restart", ids[1]), ("episode", ids[1]), ("restart", ids[2]),
             ("episode", ids[2])]
    findings = wstrack_json("why", "pg", *source)["findings"]
    assert {(found["cgroup"][-64:], found["restarts"]) for found in findings} == \
        {(id, 2) for id in ids}


def only_runs_of_one_container_are_folded():
    """One pair differs in QoS class, and so in depth. The other has run at the same time."""
    old, new = f"{POD}/{ID}", f"/kubepods/pod{'5' * 32}/{OTHER_ID}"
    for cgroups, state, files, name in (
            ((old, new), "removed", {f"/var/log/containers/db-0_shop_pg-{id}.log": ""
                                     for id in (ID, OTHER_ID)}, "shop/db-0/pg"),
            ((DOCKER.format(ID), DOCKER.format(OTHER_ID)), "live",
             docker_files(**dict.fromkeys((ID, OTHER_ID), "web")), "web")):
        story = Story(60)
        story.thrash(cgroups[0], 0, 50 if state == "live" else 20, 1, 24, state)
        story.thrash(cgroups[1], 30, 60, 2, 24, "live")
        story.extra = look_up(files, cgroups)
        source = story.save(new_folder() / "story")
        assert re.findall(r"24M  (\S+)$", wstrack("top", *source).stdout, re.M) == \
            [name, f"{name}@{ID[:12]}"]
        for typed, cgroup in ((name, cgroups[1]), (name.split("/")[-1], cgroups[1]),
                              (f"{name}@{ID[:12]}", cgroups[0]), (ID[:6], cgroups[0])):
            assert wstrack_json("top", typed, *source)["cgroup"] == cgroup, typed


def ended_runs_are_taken_back_from_their_heir():
    """In the views, the first run of proxy counts for its pod."""
    def report(*argv):
        return json.loads(wstrack(*argv, "--json", "--from", "-",
                                  input=trees.text_of("node1-after")).stdout)

    rows = {row["name"].split("/")[-1]: row for row in report("top")["cgroups"]}
    runs = [entry["refault"] for entry in report("log", "proxy")["entries"] if "refault" in entry]
    assert set(rows) == {"app", "proxy"} and len(runs) == 2, (rows, runs)
    assert rows["proxy"]["refault_file"] == sum(runs)
    assert sum(cause["evict"] for cause in rows["proxy"]["causes"]) == rows["proxy"]["evict_file"]
    assert sum(row["refault_file"] for row in rows.values()) == report("top")["refault"]
    assert [len(found["commands"]) for found in report("why", "proxy")["findings"]] == [1, 0]
    assert "restarted" in report("size", "proxy")["notes"][0]
    # The counter of the new cgroup starts from zero.
    metrics = wstrack("metrics", "proxy", "--from", "-", input=trees.text_of("node1-after")).stdout
    assert f'type="file"}} {runs[1] * 4096}\n' in metrics, metrics


def heir_is_the_ancestor_of_that_time():
    """A container has rebooted. One service thrashed before that and one after. Both are gone."""
    box, story = "/lxc.payload.box", Story(60)
    for cgroup, first, last, rate, state in (
            (f"{box}/old", 0, 10, 1, "removed"), (box, 0, 10, 0, "removed"),
            (box, 20, 60, 0, "live"), (f"{box}/new", 20, 40, 2, "removed")):
        story.thrash(cgroup, first, last, rate, 24, state)
    saved = json.loads(trees.text_of("node2-after"))
    views = {name: text.splitlines(keepends=True)[0] for name, text in saved["end"].items()
             if name not in ("health", "system")}
    # The root has 5M of its own.
    for cgroup, own, inherited in (("/", 15, 10), (box, 40, 40)):
        views["balance"] += f"{cgroup} 0 mglru 0 60 0 0 0 0\n"
        views["lruvecs"] += f"{cgroup} 0 refault_file {own * 256} 0 {inherited * 256}\n"
    saved["end"].update(views, activity=story.text())
    rows = json.loads(wstrack("top", "--json", "--from", "-", input=json.dumps(saved)).stdout)
    assert {row["name"]: row["refault_file"] / 256 for row in rows["cgroups"]} == \
        {None: 5, "box/old": 10, "box/new": 40}, rows


def commands_for(cgroup, files, *facts):
    """Each fact is the name and the value of one of the cgroup's control files."""
    story = Story(60)
    story.thrash(cgroup, 0, 60, 1, 24, "live")
    story.census(30, {cgroup: 24}, [(cgroup, *fact) for fact in facts])
    story.extra = look_up(files, [cgroup])
    source = story.save(new_folder() / "story")
    finding, = wstrack_json("why", *source)["findings"]
    assert finding["actions"][-1] == dict(path=f"/sys/fs/cgroup{cgroup}/memory.max",
                                          value=str(finding["advised_limit_bytes"]))
    size = finding["advised_limit_bytes"] // M
    return "\n".join(finding["commands"]).replace(f"{size}M", "NEW").replace(f"{size + 8}M", "BOTH")


def command_on(name, renamed=None):
    """The command for a container of the saved host, which may be given another name first."""
    renamed = renamed or name
    text = trees.text_of("box-after").replace(f" ={name} ",
                                              json.dumps(f" ={field(renamed)} ")[1:-1])
    report = json.loads(wstrack("why", "--json", "--from", "-", "--", renamed, input=text).stdout)
    return report["findings"][0]["commands"][0]


def advice_is_in_the_managers_terms():
    web, swap = docker_files(**{ID: "web"}), ("memory.swap.max", 8 * M)
    # These windows are of the history, after which the name may have passed to another container.
    assert commands_for(DOCKER.format(ID), web, swap) == \
        f"docker update --memory NEW --memory-swap BOTH {ID[:12]}"
    assert commands_for(DOCKER.format(ID), {}).endswith(f"--memory-swap -1 {ID[:12]}")
    for program, name in (("docker", "search"), ("podman", "queue")):
        assert re.fullmatch(rf"{program} update --memory \d+M --memory-swap \d+M {name}",
                            command_on(name))
    assert commands_for("/system.slice/a\\x2db.service", {}) == \
        "systemctl set-property 'a\\x2db.service' MemoryMax=NEW"
    assert commands_for("/user.slice/user-7.slice/user@7.service/app.slice/a.service", {}) == \
        "# Run the next one as the user with id 7.\n" \
        "systemctl --user set-property a.service MemoryMax=NEW"
    for qos, keys in (("burstable", ["limits"]), ("guaranteed", ["limits", "requests"])):
        cgroup = CGROUP_OF[f"shop/cgroupfs-{qos}/app"]
        words = shlex.split(commands_for(cgroup, FILES))
        assert words[:6] == ["kubectl", "-n", "shop", "patch", "pod", f"cgroupfs-{qos}"]
        assert f"/pod{json.loads(words[-1])['metadata']['uid']}/" in cgroup
        assert json.loads(words[-1])["spec"]["containers"] == \
            [dict(name="app", resources=dict.fromkeys(keys, dict(memory="NEWi")))]
    assert commands_for("/kubepods.slice", {}).startswith("echo ")


def cgroup_v1_has_the_same_commands():
    for cgroup, command in (
            ("/system.slice/a.service", r"systemctl set-property a.service MemoryMax=(\d+)M()"),
            (f"/docker/{ID}", rf"docker update --memory (\d+)M --memory-swap (\d+)M {ID[:12]}")):
        story = Story(60)
        story.thrash(cgroup, 0, 60, 1, 24, "live")
        story.census(30, {cgroup: 24}, [
            ("/", "cgroup.version", 1), (cgroup, "memory.limit_in_bytes", 24 * M),
            *[(cgroup, "memory.memsw.limit_in_bytes", 32 * M)] * ("docker" in cgroup)])
        finding, = wstrack_json("why", *story.save(new_folder() / "story"))["findings"]
        memory, both = re.fullmatch(command, "\n".join(finding["commands"])).groups()
        assert int(memory) * M == finding["advised_limit_bytes"]
        assert not both or int(both) == int(memory) + 8


def pods_limit_is_raised_through_its_container():
    """The pod has 24M, of which the container may have 16M."""
    story, cgroup = Story(60), CGROUP_OF["shop/cgroupfs-burstable/app"]
    story.thrash(cgroup, 0, 60, 1, 24, "live", limit_depth=3)
    story.census(30, {cgroup: 24})
    story.extra = look_up(FILES, [cgroup])
    text = story.text().replace("main_cause=4", f"main_cause=4,max.4={16 * M // 4096}")
    finding, = wstrack_json("why", *story.save(new_folder() / "story", text))["findings"]
    size = finding["advised_limit_bytes"] // M - 8
    assert f"of shop/cgroupfs-burstable/app from 16Mi to {size}Mi" in finding["next"], finding
    assert len(finding["commands"]) == 1 and f'"{size}Mi"' in finding["commands"][0], finding


def files_have_both_paths():
    story, cgroup = Story(60), DOCKER.format(ID)
    layer = f"/var/lib/docker/overlay2/{OTHER_ID}/diff/usr/lib/snapshots/1/fs/x"
    inside = {"/srv/v/a": "/data/a", "/srv/v/w/b": "/b", "/srv/vv/c": None,
              layer: "/usr/lib/snapshots/1/fs/x"}
    for path in inside:
        story.thrash(cgroup, 0, 60, 1, 24, file=path)
    rows = [f"{field(cgroup)} docker 0 - - =web - ={host} ={there}\n"
            for host, there in (("/srv/v", "/data"), ("/srv/v/w", "/"))]
    story.extra = ("containers\ncgroup manager named_ms namespace pod name problem volume inside\n"
                   f"{''.join(rows)}\n")
    source = story.save(new_folder() / "story")
    rows = wstrack_json("files", "web", *source)["files"]
    assert {row["path"]: row["container_path"] for row in rows} == {**inside, "/srv/minor": None}
    text = wstrack("why", *source).stdout
    assert "mostly for /data/a." in text and "On the host, /data/a is /srv/v/a." in text, text
    assert "/data/a  on the host: /srv/v/a" in wstrack("files", *source).stdout


def unread_limit_is_unknown():
    """The second form is what the release before wrote in a cgroup namespace."""
    saved = TOP / "selftests/data/snapshot-1.json"
    for columns in (dict(max=-1, high=-1), dict(max=0, high=0)):
        text = edited(saved, "cgroups", "/db", usage=0, id=0, **columns)

        def ask(*argv):
            return wstrack(*argv, "/db", "--from", "-", input=text).stdout

        assert json.loads(ask("top", "--json"))["cgroups"][0]["limit_bytes"] is None
        assert " ?  /db" in ask("top") and "could not be read" in ask("size")
        finding = json.loads(ask("why", "--json"))["findings"][0]
        assert "advised_limit_bytes" not in finding and finding["limit_bytes"] is None, finding
        assert "from 0" not in ask("why") and "wstrack_limit_bytes" not in ask("metrics")


def called(name):
    """Docker's files for one container. Bytes that are not UTF-8 stay as they are."""
    return {DOCKER_CONFIG.format(ID): json.dumps({"Name": f"/{name}"}, ensure_ascii=False)}


def names_stay_text():
    for name in (NASTY[1:], "--privileged", "a;reboot"):
        assert re.fullmatch(r"docker update [-\w ]+M [0-9a-f]{12}", command_on("search", name))
    source = thrashing(called(NASTY[1:]), [DOCKER.format(ID)])
    for report in ("why", "top", "files", "log", "size"):
        text = wstrack(report, NASTY[1:], *source).stdout
        assert NASTY_SHOWN[1:] in text and "\x1b" not in text, text
    page = wstrack("report", *source).stdout
    assert "<script" not in page and "&#60;script" in page
    assert 'container="a b\\\\x09\\"q\'' in wstrack("metrics", *source).stdout


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        WORK = Path(work)
        sys.exit(harness.run_plain([
            saved_trees_give_the_names, kubelets_logs_name_all_six_kinds_of_pod,
            other_layouts_are_named, bad_files_give_the_path_and_one_warning,
            register_names_what_is_gone, register_is_bounded, name_is_taken_for_a_cgroup,
            restarts_are_one_workload, only_runs_of_one_container_are_folded,
            ended_runs_are_taken_back_from_their_heir, heir_is_the_ancestor_of_that_time,
            advice_is_in_the_managers_terms,
            cgroup_v1_has_the_same_commands, pods_limit_is_raised_through_its_container,
            files_have_both_paths, unread_limit_is_unknown, names_stay_text]))
