# SPDX-License-Identifier: GPL-2.0-only
"""Make altered copies of a kernel's BTF, in which functions have moved their arguments."""
import struct
from pathlib import Path

PATH = Path("/sys/kernel/btf/vmlinux")
FUNC, FUNC_PROTO = 12, 13
# By kind: the words that follow a type, once and for each of its items.
TAILS = {1: (1, 0), 3: (3, 0), 4: (0, 3), 5: (0, 3), 6: (0, 2), FUNC_PROTO: (0, 2), 14: (1, 0),
         15: (0, 3), 17: (1, 0), 19: (0, 3)}


class Btf:
    def __init__(self, data):
        size, _, types_size, names_at, names_size = struct.unpack_from("5I", data, 4)
        self.header = data[:size]
        self.types = data[size:size + types_size]
        self.names = data[size + names_at:size + names_at + names_size]
        self.words = words = memoryview(self.types).cast("I")
        tails = [TAILS.get(kind, (0, 0)) for kind in range(32)]
        # Where each type starts, in words, by its id. Functions are found by their name's offset.
        self.starts, self.functions, at = [None], {}, 0
        while at < len(words):
            self.starts.append(at)
            info = words[at + 1]
            if info >> 24 == FUNC:
                self.functions[words[at]] = at
            once, each = tails[info >> 24 & 31]
            at += 3 + once + each * (info & 0xffff)

    def find(self, name):
        return self.functions.get(self.names.find(b"\0%s\0" % name.encode()) + 1)

    def arguments(self, name):
        """The function's arguments, each as the offset of its name and the id of its type."""
        at = self.starts[self.words[self.find(name) + 2]]
        return [tuple(self.words[at + 3 + 2 * number:][:2])
                for number in range(self.words[at + 1] & 0xffff)]

    def altered(self, changes, renames=()):
        """Return BTF in which functions have the arguments in changes, and the names in renames."""
        types, names = bytearray(self.types), bytearray(self.names)
        for number, (name, arguments) in enumerate(changes.items()):
            struct.pack_into("I", types, 4 * self.find(name) + 8, len(self.starts) + number)
            types += struct.pack("3I", 0, FUNC_PROTO << 24 | len(arguments), 0)
            types += b"".join(struct.pack("2I", *argument) for argument in arguments)
        for old, new in dict(renames).items():
            struct.pack_into("I", types, 4 * self.find(old), len(names))
            names += new.encode() + b"\0"
        return (self.header[:8] + struct.pack("4I", 0, len(types), len(types), len(names)) +
                bytes(len(self.header) - 24) + types + names)
