"""Install packages into the environment that runs this script. The arguments are pip's.

uv does it, being many times quicker. It does not read pip's configuration, so pip takes over
where uv fails.
"""

import subprocess
import sys
from pathlib import Path

UV_FOLDER = Path(__file__).parents[1] / ".venv-uv"
UV = UV_FOLDER / "bin/uv"
PIP = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, check=False).returncode == 0


def install_with_pip(*arguments: str | Path) -> bool:
    has_pip = Path(sys.executable).with_name("pip").exists()
    if not has_pip and not succeeds(sys.executable, "-m", "ensurepip", "--default-pip"):
        return False
    return succeeds(*PIP, *arguments)


def install_with_uv(*arguments: str) -> bool:
    if not UV.exists() and not install_with_pip("--upgrade", "--target", UV_FOLDER, "uv>=0.5"):
        return False
    return succeeds(UV, "pip", "install", "--quiet", "--python", sys.executable, *arguments)


if __name__ == "__main__" and not install_with_uv(*sys.argv[1:]):
    print("uv could not install this. Trying pip, which takes a few minutes.", file=sys.stderr)
    sys.exit(0 if install_with_pip(*sys.argv[1:]) else 1)
