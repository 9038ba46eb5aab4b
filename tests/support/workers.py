"""Work for a process pool, in a module that a worker can import."""

import os
import time


def square(main, lost, number):
    """The square, and the process that found it. With `lost`, any process but `main` dies instead."""
    time.sleep(0.01)
    if lost and os.getpid() != main:
        os._exit(1)
    return number**2, os.getpid()
