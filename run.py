"""Run apneacheck from this folder. The first run installs what it needs into .venv, here.

python run.py app             or any other apneacheck command
python run.py test            the tests; further arguments go to pytest
python run.py benchmark       the speed, on a simulated card or on the one you name
"""

import os
import runpy
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
DOWNLOADS = "https://www.python.org/downloads/"
INSTALL = ("-m", "pip", "install", "--disable-pip-version-check", "--only-binary=:all:")
OFFLINE = ("NewConnectionError", "ProxyError", "SSLError", "timed out", "Connection broken")


def set_up(extras: str) -> None:
    """Install once, and again when the requirements change or the folder moves."""
    stamp = ENVIRONMENT / f"installed{extras}"
    wanted = os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    if PYTHON.exists() and stamp.exists() and stamp.read_bytes() == wanted:
        return
    print("Setting up. This happens once, needs the internet, and takes a few minutes.", flush=True)
    steps = {
        "Making a private Python": [sys.executable, "-m", "venv", ENVIRONMENT],
        "Fetching libraries": [PYTHON, *INSTALL, "-e", f".{extras}"],
        "Finishing": [PYTHON, "-m", "compileall", "-q", "host", "adapters", "plugins"],
    }
    for number, (title, command) in enumerate(steps.items(), 1):
        print(f"Step {number} of {len(steps)}: {title} ", end="", flush=True)
        if (said := run_with_dots(command)) is not None:
            sys.exit(f"{said[-1500:]}\nSetting up failed. {remedy(said)}")
    stamp.write_bytes(wanted)


def run_with_dots(command: "list[str | Path]") -> "str | None":
    """What the command printed, if it failed."""
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=ROOT, text=True, errors="replace", **output) as process:
        while True:
            try:
                said, _ = process.communicate(timeout=2)
            except subprocess.TimeoutExpired:
                print(".", end="", flush=True)
            else:
                print(flush=True)
                return said if process.returncode else None


def remedy(said: str) -> str:
    if any(sign in said for sign in OFFLINE):
        return "The internet could not be reached. Check the connection, and try again."
    if "No matching distribution" in said or "ResolutionImpossible" in said:
        return (
            "A library is not ready for this version of Python on this computer. Install the "
            f"64-bit version before the newest from {DOWNLOADS}, delete {ENVIRONMENT} and retry."
        )
    if "ensurepip" in said:
        return "This Python lacks its venv part. Install the package python3-venv, and try again."
    if "Permission" in said or "Access is denied" in said or "Read-only" in said:
        return f"{ROOT} cannot be written to. Move it into your Documents, and try again."
    return f"The cause stands above. Check the free space, delete {ENVIRONMENT}, and try again."


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"apneacheck needs Python 3.11 or later. Get it from {DOWNLOADS}")
    arguments = runpy.run_path(str(ROOT / "host/apneacheck/inputs/windows.py"))["typed_arguments"]()
    if arguments[:1] == ["test"]:
        set_up("[test]")
        return subprocess.call(
            [PYTHON, "-m", "pytest", "-n5", "--maxschedchunk=1", *arguments[1:]], cwd=ROOT
        )
    if arguments[:1] == ["benchmark"]:
        set_up("[test]")
        return subprocess.call([PYTHON, ROOT / "benchmarks" / "speed.py", *arguments[1:]])
    set_up("")
    return subprocess.call([PYTHON, "-m", "apneacheck", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
