"""Tasks for the app that go wrong. They are here so that another process can import them."""

import os
import signal
import time

from apneacheck_plugins.app.job import Status


def hang(tell):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tell(Status("running", "hanging"))
    time.sleep(600)


def crash(tell):
    os._exit(1)
