"""Tasks for the app that go wrong. They are here so that another process can import them."""

import os
import signal
import time

from apneacheck_plugins.app.job import Status
from apneacheck_plugins.app.tasks import check


def hang(tell):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tell(Status("running", "hanging"))
    time.sleep(600)


def crash(tell):
    os._exit(1)


def check_until_cancelled(storage, choices, tell):
    """The real check, which waits before its report, so that a test cannot come too late."""

    def tell_and_wait(status):
        tell(status)
        while status.text == "Writing the report":
            time.sleep(0.02)

    return check(storage, choices, tell_and_wait)
