# SPDX-License-Identifier: GPL-2.0-only
"""Ask containerd for pods and containers as the kubelet does, through its CRI socket.

A message is a dict from field numbers to values. The numbers are those of the runtime.v1 API.
"""
import grpc

SOCKET = "unix:///run/containerd/containerd.sock"
# A pod in the node's network namespace needs no network plugin.
NODE_NETWORK = {1: {1: 2}}


def varint(number):
    low, high = number & 127, number >> 7
    return bytes([low | 128]) + varint(high) if high else bytes([low])


def encode(message):
    """A list is a repeated field."""
    data = b""
    for field, values in message.items():
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, int):
                data += varint(field << 3) + varint(value)
                continue
            body = encode(value) if isinstance(value, dict) else value.encode()
            data += varint(field << 3 | 2) + varint(len(body)) + body
    return data


def call(method, request):
    """Returns the id in the reply, if it has one. That is its first field, and a short one."""
    with grpc.insecure_channel(SOCKET) as channel:
        reply = channel.unary_unary(f"/runtime.v1.RuntimeService/{method}")(encode(request))
    return reply[2:].decode()


def pod_cgroup(driver, qos, uid):
    """The kubelet's name for it. A Guaranteed pod has no level for its class."""
    levels = ["kubepods", *[qos] * (qos != "guaranteed"), f"pod{uid}"]
    if driver == "cgroupfs":
        return "/" + "/".join(levels)
    levels[-1] = levels[-1].replace("-", "_")
    return "".join(f"/{'-'.join(levels[:depth + 1])}.slice" for depth in range(len(levels)))


class Pod:
    """containerd must have a runtime that is named after each cgroup driver."""

    def __init__(self, namespace, name, uid, driver, qos):
        self.cgroup = pod_cgroup(driver, qos, uid)
        self.config = {1: {1: name, 2: uid, 3: namespace}, 8: {1: self.cgroup, 2: NODE_NETWORK}}
        self.id = call("RunPodSandbox", {1: self.config, 2: driver})

    def start(self, name, attempt, image, argv, volumes, limit):
        container = call("CreateContainer", {1: self.id, 3: self.config, 2: {
            1: {1: name, 2: attempt}, 2: {1: image}, 3: argv,
            7: [{1: inside, 2: str(host)} for host, inside in volumes.items()],
            15: {1: {4: limit}, 2: {3: NODE_NETWORK[1]}}}})
        call("StartContainer", {1: container})
        return container

    def remove_container(self, container):
        call("StopContainer", {1: container})
        call("RemoveContainer", {1: container})

    def remove(self):
        call("StopPodSandbox", {1: self.id})
        call("RemovePodSandbox", {1: self.id})
