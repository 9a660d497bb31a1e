"""How much of the source a default fit of a 300 x 6 array runs through.

A file counts if a function of it is called, and a constant if such a function reads it. A fit
before the measured one has loaded the plugins.
"""

import dis
import re
import sys
from collections import defaultdict
from types import CodeType, FrameType
from typing import Any

import numpy as np

from robustkit import KMRCD


def main() -> None:
    X = np.random.default_rng(0).normal(size=(300, 6))
    KMRCD(n_jobs=1).fit(X)
    called: dict[CodeType, dict[str, Any]] = {}

    def note(frame: FrameType, event: str, _: Any) -> None:
        if event == "call" and frame.f_globals.get("__name__", "").startswith("robustkit"):
            called[frame.f_code] = frame.f_globals

    sys.setprofile(note)
    KMRCD(n_jobs=1).fit(X)
    sys.setprofile(None)

    constants = defaultdict[str, set[str]](set)
    for code, names in called.items():
        read = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
        named = {name for name in read if re.fullmatch("_?[A-Z][A-Z_0-9]+", name)}
        if not code.co_filename.startswith("<"):  # attrs writes some methods itself.
            constants[names["__name__"]] |= named
    for module, found in sorted(constants.items()):
        print(module, *sorted(found))
    print(f"{len(constants)} files, {sum(map(len, constants.values()))} named constants")


if __name__ == "__main__":
    main()
