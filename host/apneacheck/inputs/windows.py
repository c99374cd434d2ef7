"""What Windows needs beyond other systems. run.py loads this file too, so it imports nothing."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_FAIL_CRITICAL_ERRORS = 1


def typed_arguments() -> list[str]:
    """The program's arguments, as the user meant them.

    Windows reads the end of "E:\\" as an escaped quote, and then runs the following arguments
    together. No path can hold a quote, so one in an argument shows that this has happened.
    """
    arguments = sys.argv[1:]
    if sys.platform == "win32" and any('"' in argument for argument in arguments):
        from ctypes import WinDLL, c_wchar_p

        command_line = WinDLL("kernel32").GetCommandLineW
        command_line.restype = c_wchar_p
        return split_plainly(command_line())[len(sys.orig_argv) - len(arguments) :]
    return arguments


def split_plainly(line: str) -> list[str]:
    """Split at spaces outside quotes. A backslash is only a backslash."""
    return [word.replace('"', "") for word in re.findall(r'(?:"[^"]*"?|[^\s"])+', line)]


@contextmanager
def without_disk_dialogs() -> Iterator[None]:
    """Let a look into an empty card reader fail quietly, without "insert a disk"."""
    if sys.platform == "win32":
        from ctypes import byref, c_ulong, windll

        before = c_ulong()
        windll.kernel32.SetThreadErrorMode(_FAIL_CRITICAL_ERRORS, byref(before))
        try:
            yield
        finally:
            windll.kernel32.SetThreadErrorMode(before, None)
    else:
        yield
