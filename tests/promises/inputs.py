"""Small files in each format, in all of which row 7 is grossly wrong."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
from PIL import Image

ROWS = 60
#: Counted from 1, as the commands do.
WRONG = 7

STUDY = """
replications = 3
metrics = ["auroc"]
quick = { replications = 2 }
scenarios = [{ use = "files", path = "labelled.csv" }]
methods = ["lof", { use = "kmrcd", label = "ours", kernel = "linear" }]
"""
PLUGIN = """
import robustkit

@robustkit.register("method")
def from_a_file(X, rng):
    return robustkit.studies.Detection(X[:, 1])
"""
#: The plugin stays registered, so this line is run with those of test_plugins.py.
STUDY_WITH_PLUGIN = "study in/own.toml --jobs 1 --quick -o own --plugin in/plugin.py"


def table():
    rng = np.random.default_rng(0)
    size = rng.normal(size=(ROWS, 1))
    frame = pd.DataFrame(20 + 3 * size + rng.normal(size=(ROWS, 3)), columns=["a", "b", "c"])
    frame.loc[WRONG - 1, "b"] = 100 * round(frame.loc[WRONG - 1, "b"], 2)
    return frame.round(2).assign(kind=np.where(size[:, 0] > 0, "high", "low"))


def texts():
    rng = np.random.default_rng(0)
    lines = [f"user {rng.integers(10, 20)} logged {rng.choice(['in', 'out'])}" for _ in range(ROWS)]
    lines[WRONG - 1] = "FATAL: disk quota exceeded"
    return lines


def images():
    rng = np.random.default_rng(0)
    stack = rng.uniform(60, 120, (ROWS, 1, 1)) + rng.normal(0, 3, (ROWS, 4, 4))
    stack[WRONG - 1, :2] = 255
    return stack.astype(np.uint8)


def write_all(folder):
    _write_formats(folder)
    _write_variants(folder)
    _write_texts(folder)
    _write_images(folder)
    (folder / "study.toml").write_text(STUDY)
    (folder / "own.toml").write_text(STUDY.replace("lof", "from_a_file"))
    (folder / "plugin.py").write_text(PLUGIN)


def _write_formats(folder):
    frame = table()
    frame.to_csv(folder / "t.csv", index=False)
    frame.to_csv(folder / "t.tsv", index=False, sep="\t")
    frame.to_excel(folder / "t.xlsx", index=False)
    frame.to_parquet(folder / "t.parquet", index=False)
    np.save(folder / "t.npy", frame[["a", "b", "c"]].to_numpy())
    (folder / "aligned.txt").write_text(frame.to_string(index=False))
    for suffix, module in {"gz": gzip, "bz2": bz2, "xz": lzma}.items():
        (folder / f"t.csv.{suffix}").write_bytes(module.compress((folder / "t.csv").read_bytes()))
    with zipfile.ZipFile(folder / "t.zip", "w") as archive:
        archive.write(folder / "t.csv", "t.csv")


def _write_variants(folder):
    frame = table()
    frame.to_csv(folder / "bare.csv", index=False, header=False)
    body = frame.to_csv(index=False, sep=";", decimal=",", lineterminator="\n")
    (folder / "export.csv").write_text(f"Größen\n{body}1;2;3;x\n", encoding="cp1252")
    with pd.ExcelWriter(folder / "sheets.xlsx") as book:
        frame[:20].to_excel(book, sheet_name="old", index=False)
        frame.to_excel(book, sheet_name="new", index=False)
    variants = {
        "coded": frame.assign(c=frame["c"].mask(frame.index == 11, -999)),
        "drifted": frame.assign(c=frame["c"] + 50),
        "grouped": frame.assign(a=frame["a"] + 60 * (frame.index >= ROWS - 6)),
        "labelled": frame[["a", "b", "c"]].assign(outlier=(frame.index == WRONG - 1) * 1),
        "edits": pd.DataFrame([{"row": 1, "column": "a", "old": frame["a"][0], "new": 21.5}]),
    }
    for name, variant in variants.items():
        variant.to_csv(folder / f"{name}.csv", index=False)


def _write_texts(folder):
    (folder / "lines.txt").write_text("\n".join(texts()) + "\n")
    notes = pd.DataFrame({"note": texts()})
    notes["kind"] = np.where(notes["note"].str.endswith("in"), "came", "left")
    notes.to_csv(folder / "notes.csv", index=False)
    log = [f"2024-01-31 10:{i:02}:00 INFO {line}\n" for i, line in enumerate(texts())]
    (folder / "app.log").write_text("".join(log))
    rng = np.random.default_rng(0)
    reads = ["ACGTTGCAAGCTTAGC" * 2 + "".join(rng.choice(list("ACGT"), 4)) for _ in range(ROWS)]
    reads[WRONG - 1] = "GGGGGGGGCCCCCCCCGGGGGGGGCCCCCCCC"
    (folder / "reads.fasta").write_text("".join(f">r{i}\n{read}\n" for i, read in enumerate(reads)))


def _write_images(folder):
    np.save(folder / "stack.npy", images())
    for suffix in ("png", "jpg"):
        (folder / suffix).mkdir()
        for number, pixels in enumerate(images()):
            Image.fromarray(pixels).save(folder / suffix / f"{number:02}.{suffix}")
