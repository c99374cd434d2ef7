"""Build the zip for Windows, which needs no Python and no internet. It runs on any system.

    python scripts/build_windows_zip.py [--python EMBEDDABLE.zip] [--out DIR]

It needs uv, which the extra `ci` installs.
"""

import argparse
import hashlib
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import urlretrieve

ROOT = Path(__file__).resolve().parents[1]
PYTHON_URL = "https://www.python.org/ftp/python/3.13.2/python-3.13.2-embed-amd64.zip"
PYTHON_SHA256 = "1e803610b140cbf69dfa2ceaaeb39651bef75a239c381289e827c30862a27b93"
LAUNCHER = "Start on Windows.bat"


def download_python(target: Path) -> Path:
    try:
        urlretrieve(PYTHON_URL, target)
    except OSError as error:
        sys.exit(f"{PYTHON_URL} could not be fetched ({error}). Give a copy with --python.")
    if hashlib.sha256(target.read_bytes()).hexdigest() != PYTHON_SHA256:
        sys.exit(f"{PYTHON_URL} did not give the file that was expected. Nothing was built.")
    return target


def unpack_python(archive: Path, folder: Path) -> str:
    """Let it see installed packages, and return its version."""
    try:
        shutil.unpack_archive(archive, folder, "zip")
        [paths] = folder.glob("python3*._pth")
    except (OSError, ValueError):
        sys.exit(f"{archive} is no embeddable Python. Get one such as {PYTHON_URL}")
    paths.write_text(f"{paths.stem}.zip\n.\nLib\\site-packages\nimport site\n", newline="\r\n")
    return re.sub(r"python3", "3.", paths.stem)


def install(packages: Path, version: str, scratch: Path) -> None:
    uv = [sys.executable, "-m", "uv", "--quiet"]
    subprocess.run([*uv, "build", "--wheel", "--out-dir", scratch, ROOT], check=True)
    [wheel] = scratch.glob("*.whl")
    for_windows = ["--python-platform=x86_64-pc-windows-msvc", f"--python-version={version}"]
    options = [f"--python={sys.executable}", "--only-binary=:all:", "--link-mode=copy"]
    subprocess.run(
        [*uv, "pip", "install", *for_windows, *options, "--target", packages, wheel], check=True
    )
    # The scripts and the record of origin name folders of the computer that builds. The libraries'
    # own tests are a third of the files, and have the paths that grow too long for Windows.
    for folder in [packages / "bin", *packages.glob("*/**/tests")]:
        shutil.rmtree(folder, ignore_errors=True)
    for record in packages.glob("*.dist-info/direct_url.json"):
        record.unlink()


def build(python: Path | None, out: Path) -> str:
    with TemporaryDirectory() as name:
        scratch = Path(name)
        folder = scratch / "apneacheck"
        version = unpack_python(
            python or download_python(scratch / "python.zip"), folder / "python"
        )
        install(folder / "python" / "Lib" / "site-packages", version, scratch)
        shutil.copy(ROOT / LAUNCHER, folder)
        shutil.copy(ROOT / "LICENSE", folder / "LICENSE.txt")
        return shutil.make_archive(str(out / "apneacheck-windows"), "zip", folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", type=Path, help="a local copy of python.org's embeddable zip")
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="default: dist")
    chosen = parser.parse_args()
    print(build(chosen.python, chosen.out.resolve()))
