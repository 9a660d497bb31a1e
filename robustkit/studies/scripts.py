"""Components from a Python file that is not installed."""

import hashlib
import sys
import traceback
import types
from pathlib import Path

import cloudpickle

from robustkit.components.registry import default_registry


def load_plugin(path: Path) -> None:
    """Run a file that calls `robustkit.register`, or that has the hooks of a plugin."""
    source, before = path.read_bytes(), default_registry().entries()
    # Under its own name, a file such as kernels.py could take the place of another module.
    module = types.ModuleType(f"plugin_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    cloudpickle.register_pickle_by_value(module)  # No worker could import it.
    try:
        exec(compile(source, path, "exec"), vars(module))
        default_registry().add_plugin(module, "local")
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        where = f"{path}{lines[-1] if lines else ''}"
        raise ValueError(f"the plugin {where} failed: {type(error).__name__}: {error}") from error
    if default_registry().entries() == before:
        raise ValueError(
            f'{path} offers no component; put @robustkit.register("kernel"), or another kind, '
            "above your function"
        )
