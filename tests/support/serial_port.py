"""A serial tachometer on a pseudo-terminal, under a name that outlasts unplugging."""

import os
import select
import tempfile
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path


class Instrument:
    """Sends `line` twenty times a second, in two pieces. With `poll`, only when asked."""

    def __init__(self, line, poll=None):
        self.line, self._poll = line, poll
        self._folder = tempfile.TemporaryDirectory()
        self.link = Path(self._folder.name) / "tach"

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()
        self._folder.cleanup()

    def plug(self):
        self._ends, self._unplugged = os.openpty(), threading.Event()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.link.symlink_to(os.ttyname(self._ends[1]))
        self._thread = threading.Thread(target=self._talk)
        self._thread.start()

    def unplug(self):
        if not self._unplugged.is_set():
            self._unplugged.set()
            self._thread.join()
            self.link.unlink()
            for end in self._ends:
                os.close(end)

    def _talk(self):
        master = self._ends[0]
        while not self._unplugged.wait(0.04):
            if self._poll and not (
                select.select([master], [], [], 0)[0] and self._poll in os.read(master, 99)
            ):
                continue
            line = self.line
            with suppress(BlockingIOError):
                os.write(master, line[:2])
                time.sleep(0.01)
                os.write(master, line[2:])
