"""What pip, uv and pipx call to install edata from a checkout or a git URL.

The wheel has to be the one that a release holds, so this only fetches the pinned Bun and lets it run the release's own
script. It needs npm, or else a registry's address. It builds in a copy, so the checkout stays as it is, and what
is in its node_modules does not matter.
"""

from __future__ import annotations

import base64
import hashlib
import http.client
import io
import json
import os
import platform
import shutil
import subprocess
import sys
import tarfile
import tempfile
import urllib.request
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parents[2]
SOURCE_FILES = ["LICENSE", "build.ts", "package.json", "package-lock.json", "pyproject.toml", "tsconfig.json"]
SOURCE_FOLDERS = ["catalog", "data/raw", "scripts", "src", "templates", "types"]
# The name of each release's platform, by Python's names for the system and the machine.
PLATFORMS = {
    ("linux", "x86_64"): "linux-x64",
    ("linux", "aarch64"): "linux-arm64",
    ("darwin", "x86_64"): "darwin-x64",
    ("darwin", "arm64"): "darwin-arm64",
    ("win32", "AMD64"): "windows-x64",
}
TIMEOUT_SECONDS = 180
INSTALL_A_WHEEL = 'Install a wheel from a release, or one that "make release" built on another machine.'
REACH_THE_REGISTRY = (
    f"Building needs npm's registry: connect to it, or name a mirror in NPM_CONFIG_REGISTRY.\n{INSTALL_A_WHEEL}"
)


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    """Writes this platform's wheel, and returns its name."""
    target = PLATFORMS.get((sys.platform, platform.machine()))
    if target is None or (sys.platform == "linux" and platform.libc_ver()[0] != "glibc"):
        _fail(f"edata has no binary for {platform.platform()}", "Use Linux with glibc, macOS or Windows.")
    if not (ROOT / "package-lock.json").is_file():
        _fail("edata cannot be built from src/python alone", "Install the root of a whole checkout.")
    with tempfile.TemporaryDirectory(prefix="edata-pip-") as folder:
        work = Path(folder)
        bun = _pinned_bun(target, work)
        for name in SOURCE_FILES:
            shutil.copyfile(ROOT / name, work / name)
        for name in SOURCE_FOLDERS:
            shutil.copytree(ROOT / name, work / name)
        if subprocess.call([bun, "install", "--production", "--frozen-lockfile", "--ignore-scripts"], cwd=work):
            _fail("Cannot install the npm packages that edata is built from", REACH_THE_REGISTRY)
        if subprocess.call([bun, "scripts/release.ts", "--only-wheels", target], cwd=work):
            _fail("Cannot compile edata", INSTALL_A_WHEEL)
        [wheel] = work.glob("dist/release/*.whl")
        shutil.copyfile(wheel, Path(wheel_directory, wheel.name))
        return wheel.name


def build_editable(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> NoReturn:
    _fail("edata is compiled, so an install cannot follow edits", 'Install it without "-e".')


def build_sdist(sdist_directory: str, config_settings: object = None) -> NoReturn:
    _fail("edata's only source distribution is its repository", 'Build with "--wheel".')


def _pinned_bun(target: str, folder: Path) -> str:
    """Unpacks the Bun that package-lock.json names into the folder, and returns its path."""
    name = f"@oven/bun-{target.replace('arm64', 'aarch64')}"
    locked = json.loads((ROOT / "package-lock.json").read_bytes())["packages"][f"node_modules/{name}"]
    try:
        tarball = _fetch(name, locked["version"], folder)
    except (OSError, ValueError, http.client.HTTPException, subprocess.CalledProcessError) as error:
        _fail(f"Cannot fetch Bun {locked['version']}, which compiles edata: {error}", REACH_THE_REGISTRY)
    if f"sha512-{base64.b64encode(hashlib.sha512(tarball).digest()).decode()}" != locked["integrity"]:
        _fail(f"{name} does not have the hash that package-lock.json records", REACH_THE_REGISTRY)
    bun = folder / ("bun.exe" if os.name == "nt" else "bun")
    with tarfile.open(fileobj=io.BytesIO(tarball)) as archive:
        executable = archive.extractfile(f"package/bin/{bun.name}")
        assert executable is not None
        bun.write_bytes(executable.read())
    bun.chmod(0o755)
    if not os.access(bun, os.X_OK):
        _fail(f"Programs may not run from {folder.parent}", "Set TMPDIR to a folder from which they may.")
    return str(bun)


def _fetch(name: str, version: str, folder: Path) -> bytes:
    """A package's tarball. npm fetches it where there is one, because it knows the user's mirror and credentials."""
    npm = shutil.which("npm")
    if npm:
        subprocess.check_call([npm, "pack", "--loglevel=error", f"{name}@{version}"], cwd=folder)
        return next(folder.glob("*.tgz")).read_bytes()
    registry = os.environ.get("NPM_CONFIG_REGISTRY") or os.environ.get("npm_config_registry")
    if not registry:
        hint = f"Install Node.js, which has npm, or set NPM_CONFIG_REGISTRY to a registry's address.\n{INSTALL_A_WHEEL}"
        _fail("Compiling edata needs packages from npm, which is not on the PATH", hint)
    url = f"{registry.rstrip('/')}/{name}/-/{name.split('/')[1]}-{version}.tgz"
    with urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response:
        return bytes(response.read())


def _fail(message: str, hint: str) -> NoReturn:
    sys.exit(f"error: {message}\nhint: {hint}")
