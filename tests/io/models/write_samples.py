"""Writes the sample models of the current format version, which later releases must load.

Run ``python -m tests.io.models.write_samples``. Add ``--replace`` only while no release has written
this version.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import attrs
import pandas as pd

import robustkit
from robustkit.cli import main
from robustkit.io.models import schema, values
from robustkit.io.models.components import MODEL_KINDS
from tests.io.models import cases

SAMPLES = Path(__file__).with_name("samples")
CURRENT = SAMPLES / f"v{schema.FORMAT_VERSION}"


def described():
    """All the names that a file may hold, and the forms of the fields."""
    fields = {tag: dict(part.forms) for tag, part in schema.PARTS.items()}
    codecs = (*values.CODECS, *values.GAUSSIAN_PROCESS_CODECS)
    states = {
        f"{entry.kind} {entry.name}": [
            f.name for f in attrs.fields(entry.factory) if not f.init and f.eq
        ]
        for entry in robustkit.Registry().entries()
        if entry.distribution == "robustkit-kmrcd"
        and entry.kind in MODEL_KINDS
        and attrs.has(entry.factory)
    }
    return {
        "parts": fields,
        "values": sorted({codec.tag for codec in codecs}),
        "component_state": {name: state for name, state in states.items() if state},
    }


def write(folder):
    folder.mkdir(parents=True)
    (folder / "schema.json").write_text(json.dumps(described(), indent=1) + "\n")
    for name in cases.CASES:
        model, new = cases.fitted(name), cases.new_rows(name)
        # The sample carries its own test, which no later change to the cases can touch.
        metadata = {"new": new, "results": cases.results(model, new), "support": model.support_}
        robustkit.save(model, folder / f"{name}.rkm", metadata=metadata)
    robustkit.save(cases.fitted("linear-primal"), folder / "values.rkm", metadata=cases.VALUES)
    _write_from_the_command_line(folder)


def _write_from_the_command_line(folder):
    frame = pd.DataFrame(cases.numbers(3), columns=["a", "b", "c"]).round(3)
    frame.iloc[5] += 40
    frame.to_csv(folder / "command-line.csv", index=False)
    arguments = ["detect", folder / "command-line.csv", "--save", folder / "command-line.rkm"]
    assert main([*map(str, arguments), "--output", str(folder / "command-line.scored.csv")]) == 0


if __name__ == "__main__":
    if CURRENT.exists() and "--replace" not in sys.argv:
        sys.exit(f"{CURRENT} exists; raise FORMAT_VERSION, or if it is unreleased add --replace")
    with tempfile.TemporaryDirectory() as scratch:
        write(draft := Path(scratch, CURRENT.name))
        shutil.rmtree(CURRENT, ignore_errors=True)
        shutil.copytree(draft, CURRENT)
