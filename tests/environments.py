"""New virtual environments, and commands that run as they would for a user."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]


def run(*command, cwd, **variables):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "NUMBA"))}
    done = subprocess.run(
        command, cwd=cwd, env=inherited | variables, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def site_packages(environment):
    return Path(sysconfig.get_path("purelib", "venv", {"base": environment}))


def linked_environment(folder, packages):
    """An environment with links to the third-party `packages`, and no trace of robustkit."""
    venv.create(environment := folder / "environment", symlinks=True)
    (libraries := folder / "libraries").mkdir()
    for path in Path(packages).iterdir():
        if "robustkit" not in path.name and path.suffix != ".pth":
            (libraries / path.name).symlink_to(path)
    (site_packages(environment) / "libraries.pth").write_text(str(libraries))
    return environment


def pip_install(source, environment, *options):
    run(*PIP, "--python", environment / "bin/python", "install", *options, source, cwd=environment)
