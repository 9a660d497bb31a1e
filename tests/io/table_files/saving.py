"""The ways in which people and programs save one table of numbers."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd

from robustkit.io.table_files import ReadOptions, read_table, select_features


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, ReadOptions(**options))


def numbers(tmp_path, content, **options):
    return select_features(read(tmp_path, content, **options)).frame.to_dict("list")


def as_csv(frame, **settings):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | settings)


def written(write, *arguments, **settings):
    buffer = io.BytesIO()
    write(buffer, *arguments, **settings)
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def workbook(sheets, **settings):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for title, frame in sheets.items():
            frame.to_excel(writer, sheet_name=title, index=False, **settings)
    return buffer.getvalue()


def renamed(frame, first, step):
    return frame.set_axis(first + step * np.arange(frame.shape[1]), axis=1)


def labelled(frame):
    n = len(frame)
    labels = {
        "Nr": range(1, n + 1),
        "code": [f"{7 * row % n:03}" for row in range(n)],
        "Name": [f"Zo\u00eb, {row}" for row in range(n)],
        "day": pd.date_range("2024-01-01", periods=n).strftime("%d.%m.%Y"),
    }
    return pd.concat([pd.DataFrame(labels), frame], axis=1)


def with_line(frame, position, line):
    lines = as_csv(frame).splitlines()
    return "\n".join([*lines[:position], line, *lines[position:]]) + "\n"


def commas(frame):
    return "," * (frame.shape[1] - 1)


def like_r(frame):
    rows = frame.set_axis([str(row + 1) for row in range(len(frame))])
    text = as_csv(rows, index=True, sep=" ", quoting=csv.QUOTE_NONNUMERIC)
    return text.removeprefix('"" ')


EUROPEAN = {"sep": ";", "decimal": ","}
NOTES = pd.DataFrame({"About": ["Exported in May", "Version"], "": ["", 2]})
WAYS = {
    "plain": as_csv,
    "byte-order mark": lambda f: as_csv(f).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda f: as_csv(f, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda f: as_csv(f).encode("utf-16-be"),
    "UTF-32": lambda f: as_csv(f).encode("utf-32"),
    "Windows-1252": lambda f: as_csv(labelled(f), **EUROPEAN).encode("cp1252"),
    "CRLF": lambda f: as_csv(f, lineterminator="\r\n"),
    "CR": lambda f: as_csv(f, lineterminator="\r"),
    "CR CR LF": lambda f: as_csv(f).replace("\n", "\r\r\n"),
    "DOS end mark": lambda f: as_csv(f) + "\x1a",
    "no last line end": lambda f: as_csv(f).rstrip(),
    "semicolons": lambda f: as_csv(f, sep=";"),
    "decimal commas": lambda f: as_csv(f, **EUROPEAN),
    "decimal commas, no header": lambda f: as_csv(f, header=False, **EUROPEAN),
    "decimal commas in quotes": lambda f: as_csv(f, decimal=","),
    "decimal commas with tabs": lambda f: as_csv(f, sep="\t", decimal=","),
    "decimal commas with spaces": lambda f: as_csv(f, sep=" ", decimal=","),
    "pipes": lambda f: as_csv(f, sep="|"),
    "aligned": lambda f: f.to_string(index=False, float_format=str),
    "padded": lambda f: as_csv(f, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "all in quotes": lambda f: as_csv(f, quoting=csv.QUOTE_ALL),
    "Excel's sep line": lambda f: "sep=;\n" + as_csv(f, **EUROPEAN),
    "separator at line ends": lambda f: as_csv(f).replace("\n", ",\n"),
    "separator at the end of data lines": lambda f: (
        as_csv(f).replace("\n", ",\n").replace(",\n", "\n", 1)
    ),
    "title": lambda f: "Results, second run\n\n" + as_csv(f),
    "padded title": lambda f: f"Results{commas(f)}\n{commas(f)}\n" + as_csv(f),
    "title, no header": lambda f: "Results\n" + as_csv(f, header=False),
    "key-value preamble": lambda f: "Operator,Kim\nSamples,75\nDate,2024-05-01\n" + as_csv(f),
    "comments": lambda f: "# made in May\n" + with_line(f, 5, "# second day"),
    "units": lambda f: with_line(f, 1, ",".join(["(mg/l)"] * f.shape[1])),
    "empty rows": lambda f: with_line(f, 4, f"\n{commas(f)}\n  ") + f"{commas(f)}\n\n",
    "repeated header": lambda f: with_line(f, 9, ",".join(f.columns)),
    "footnote": lambda f: as_csv(f) + "\nSource: the laboratory\n",
    "totals": lambda f: as_csv(pd.concat([f, f.sum().to_frame("Total").T]), index=True),
    "totals without a label": lambda f: as_csv(pd.concat([f, f.sum().to_frame().T])),
    "means without a label": lambda f: as_csv(pd.concat([f, f.mean().to_frame().T])),
    "no header": lambda f: as_csv(f, header=False),
    "pandas index": lambda f: as_csv(f, index=True),
    "pandas index, no header": lambda f: as_csv(f, index=True, header=False),
    "pandas column numbers": lambda f: as_csv(renamed(f, 0, 1)),
    "pandas index and column numbers": lambda f: as_csv(renamed(f, 0, 1), index=True),
    "wavelengths": lambda f: as_csv(renamed(f, 1100, 2)),
    "wavelengths with labels": lambda f: as_csv(labelled(renamed(f, 1100, 2))),
    "wavelengths with a unit": lambda f: as_csv(renamed(f, 1100, 2).add_suffix(" nm")),
    "years": lambda f: as_csv(renamed(f, 1900, 1)),
    "labels": lambda f: as_csv(labelled(f)),
    "labels, no header": lambda f: as_csv(labelled(f), header=False),
    "R's write.table": like_r,
    "NumPy's savetxt": lambda f: written(np.savetxt, f.to_numpy()),
    "savetxt with a header": lambda f: written(np.savetxt, f.to_numpy(), header=" ".join(f)),
    "gzip": lambda f: gzip.compress(as_csv(f).encode(), mtime=0),
    "bzip2": lambda f: bz2.compress(as_csv(f).encode()),
    "xz": lambda f: lzma.compress(as_csv(f).encode(), preset=0),
    "zip": lambda f: zipped({"data.csv": as_csv(f), "__MACOSX/._data.csv": "x"}),
    "xlsx": lambda f: workbook({"Data": labelled(f)}),
    "xlsx off the corner": lambda f: workbook({"Data": f}, startrow=3, startcol=2),
    "xlsx behind notes": lambda f: workbook({"Notes": NOTES, "Data": f}),
    "xlsx with wavelengths": lambda f: workbook({"Data": renamed(f, 1100, 2)}),
    "Parquet": lambda f: written(labelled(f).to_parquet),
    "Parquet with an index": lambda f: written(
        f.set_axis([row**2 for row in range(len(f))]).to_parquet
    ),
    "npy": lambda f: written(np.save, f.to_numpy()),
    "big-endian npy": lambda f: written(np.save, np.asfortranarray(f).astype(">f8")),
    "npy of records": lambda f: written(np.save, f.to_records(index=False)),
}
