"""Stopping promptly on Ctrl-C, also from inside a long call into compiled code."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from graphtv.io import atomic

STATUS = 130
_GRACE_SECONDS = 0.4
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def prompt() -> Iterator[None]:
    """Turn SIGINT and SIGTERM into KeyboardInterrupt, and leave anyway if that does not unwind.

    Python runs a handler only between bytecodes, so not during a factorisation or a compilation.
    The wake-up descriptor is written to at once, which lets another thread keep the deadline.
    """
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    threading.Thread(target=_watch, args=(receiver,), daemon=True).start()
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(STATUS)
    finally:
        signal.set_wakeup_fd(-1)
        sender.close()


def _interrupt(*_: object) -> NoReturn:
    # The exception cannot leave a callback of the compiler or a destructor, and would be printed.
    sys.unraisablehook = lambda _: _leave()
    raise KeyboardInterrupt


def _watch(receiver: socket.socket) -> None:
    with receiver:
        while number := receiver.recv(1):
            if number[0] in _SIGNALS:
                time.sleep(_GRACE_SECONDS)
                _leave()


def _leave() -> NoReturn:
    try:
        atomic.discard_unfinished()
        if os.isatty(2):
            os.write(2, b"\x1b[?25h\n")  # The progress bar hides the cursor.
    finally:
        os._exit(STATUS)
