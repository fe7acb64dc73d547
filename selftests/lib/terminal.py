# SPDX-License-Identifier: GPL-2.0-only
"""Run wstrack on a pseudo-terminal, and see the screen as a person would.

The terminal is a VT52, because that has only a few escape sequences to imitate.
"""
import fcntl
import os
import pty
import re
import select
import struct
import subprocess
import termios
import time

from . import HANG_SECONDS
from .module import TOOL

# A move to a row and a column, which are one byte each; another sequence; or one UTF-8 character.
TOKEN = re.compile(rb"\x1bY(.)(.)|\x1b[^Y]|[^\x1b\xc0-\xff]|[\xc0-\xdf].|[\xe0-\xef]..", re.S)
MOVES = {"\x1bA": (-1, 0), "\x1bB": (1, 0), "\x1bC": (0, 1), "\x1bD": (0, -1), "\b": (0, -1),
         "\n": (1, 0), "\x1bI": (-1, 0)}
# Modes of the keypad, and the end of line-drawing characters.
IGNORED = ("\x1b=", "\x1b>", "\x1bG")


class Terminal:
    def __init__(self, *argv, rows=30, columns=80, lang="C.UTF-8"):
        self.fd, theirs = pty.openpty()
        fcntl.ioctl(self.fd, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))
        self.process = subprocess.Popen([TOOL, *argv], stdin=theirs, stdout=theirs, stderr=theirs,
                                        env=dict(TERM="vt52", LANG=lang, TZ="UTC"))
        os.close(theirs)
        self.columns, self.row, self.column, self.pending = columns, 0, 0, b""
        self.cells = [[" "] * columns for _ in range(rows)]

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        try:
            if not failure:
                os.write(self.fd, b"q")
                assert self.process.wait(HANG_SECONDS) == 0
        finally:
            self.process.kill()
            os.close(self.fd)

    def move(self, token):
        """A line feed on the last row scrolls up, and a reverse one on the first scrolls down."""
        row, blank = self.row + MOVES[token][0], [[" "] * self.columns]
        if token == "\n" and row == len(self.cells):
            self.cells = self.cells[1:] + blank
        elif token == "\x1bI" and row < 0:
            self.cells = blank + self.cells[:-1]
        self.row = min(max(row, 0), len(self.cells) - 1)
        self.column = min(max(self.column + MOVES[token][1], 0), self.columns - 1)

    def obey(self, token):
        if token in MOVES:
            self.move(token)
        elif token in ("\x1bH", "\r"):
            self.row, self.column = self.row if token == "\r" else 0, 0
        elif token in ("\x1bJ", "\x1bK"):
            self.cells[self.row][self.column:] = " " * (self.columns - self.column)
            for row in self.cells[self.row + 1:] if token == "\x1bJ" else ():
                row[:] = " " * self.columns
        elif token == "\t":
            self.column = min(self.column // 8 * 8 + 8, self.columns - 1)
        elif token not in IGNORED:
            assert token.isprintable(), f"{token!r} reached the terminal"
            self.cells[self.row][self.column] = token
            self.column = min(self.column + 1, self.columns - 1)

    def text(self):
        return "".join("".join(row).rstrip() + "\n" for row in self.cells)

    def expect(self, *patterns, keys=""):
        """Type @keys, and wait until the screen matches all @patterns. Returns the first match."""
        deadline = time.monotonic() + HANG_SECONDS
        os.write(self.fd, keys.encode())
        while not all(matches := [re.search(pattern, self.text(), re.M) for pattern in patterns]):
            ready = select.select([self.fd], [], [], max(deadline - time.monotonic(), 0))[0]
            assert ready and time.monotonic() < deadline, f"no {patterns} in\n{self.text()}"
            try:
                self.pending += os.read(self.fd, 65536)
            except OSError as error:
                raise AssertionError(f"wstrack has ended:\n{self.text()}") from error
            while token := TOKEN.match(self.pending):
                if token[1]:
                    self.row, self.column = ord(token[1]) - 32, ord(token[2]) - 32
                else:
                    self.obey(token[0].decode())
                self.pending = self.pending[token.end():]
        return matches[0]
