import json

import numpy as np
import pytest

from robustkit.io.table_files import ReadOptions, read_table
from tests.cli.running import run
from tests.designs.logs import STYLES, log


def written(path, lines):
    path.write_text("\n".join(lines) + "\n")
    return path


def test_a_log_needs_no_option(tmp_path):
    path, model = written(tmp_path / "app.log", log(400)[0]), tmp_path / "m.rkm"
    found = run("detect", path, "--json", "--save", model).json
    assert found["outliers"] == list(range(401, 407))
    reasons = {row["row"]: [reason["name"] for reason in row["reasons"]] for row in found["worst"]}
    assert "'certificate'" in reasons[404]
    assert run("score", model, path, "--json").json["outliers"] == found["outliers"]


@pytest.mark.parametrize("name", ["app.log", "app.log.1", "messages", "out.txt"])
@pytest.mark.parametrize("style", STYLES)
def test_a_log_is_known_by_its_times(tmp_path, style, name):
    table = read_table(written(tmp_path / name, log(50, style=style)[0]))
    assert (table.dialect.format, len(table)) == ("lines", len(log(50, style=style)[0]))


@pytest.mark.parametrize(
    ("name", "header", "row", "found"),
    [
        ("a.log", None, "worker {0} has started", "lines"),
        ("a.log", None, "2024-01-01 10:00:{0:02}|Steps|3002|count is {0}", "lines"),
        ("a.log", "time,place,mass", "2024-01-01 10:00:{0:02},north,{0}.5", "text"),
        ("a.log", "time,level,message", "2024-01-01 10:00:{0:02},INFO,all is well", "text"),
        ("a.log", "time state mass size", "10:00:{0:02} ok {0}.5 7", "text"),
        ("a.log", None, "2024-01-01 10:00:{0:02},ok,{0}.5,7.{0}", "text"),
        ("a.log", None, "{0}.5 7.{0}", "text"),
        ("a.txt", None, "2024-01-01 10:00:{0:02};Berlin;north;ok;{0}.5", "text"),
        ("a.csv", None, "2024-01-01 10:00:{0:02},Berlin,north", "text"),
    ],
)
def test_a_table_stays_one(tmp_path, name, header, row, found):
    lines = [header] * bool(header) + [row.format(i) for i in range(1, 29)]
    assert read_table(written(tmp_path / name, lines)).dialect.format == found


def test_a_separator_says_table(tmp_path):
    path = written(tmp_path / "a.log", [f"10:00:{i:02}|Steps|count is {i}" for i in range(20)])
    assert len(read_table(path, ReadOptions(separator="|")).columns) == 3


def test_lines_of_prose_keep_the_spectrum_kernel(tmp_path):
    path = written(tmp_path / "a.txt", [f"order {i**3} was shipped" for i in range(30)])
    assert "the kernel spectrum" in run("detect", path, "--lines").out


TRACE = [
    "Traceback (most recent call last):",
    '  File "/srv/app/main.py", line 12, in handle',
    "    reply = backend.fetch(order)",
    '  File "/srv/app/backend.py", line 88, in fetch',
    "    raise TimeoutError(host)",
    "TimeoutError: warehouse",
]


def test_a_stack_trace_is_one_finding(tmp_path):
    lines = log(400)[0][:400]
    path = written(tmp_path / "app.log", [*lines[:100], *TRACE, *lines[100:]])
    found = run("detect", path, "--json", "--save", tmp_path / "m.rkm").json
    assert (found["outliers"], found["unscored"]) == ([100], list(range(101, 107)))
    assert "row 101 is judged with the line before" in " ".join(run("detect", path).out.split())
    assert run("score", tmp_path / "m.rkm", path, "--json").json["outliers"] == [100]


def test_json_events_are_a_log_and_json_numbers_are_not(tmp_path):
    events = [json.dumps({"level": "info", "msg": line}) for line in log(400)[0]]
    found = run("detect", written(tmp_path / "app.jsonl", events), "--json").json
    assert (found["model"]["kernel"], found["outliers"]) == ("log_lines", list(range(401, 407)))
    numbers = [json.dumps({"mass": i, "size": 2 * i}) for i in range(50)]
    with pytest.raises(ValueError, match="it is JSON"):
        read_table(written(tmp_path / "data.jsonl", numbers))


def test_a_log_of_rare_kinds_says_why_nothing_is_flagged(tmp_path, rng):
    words = ["".join(letters) for letters in rng.choice(list("ghijklmnop"), (1200, 6))]
    kinds = [" ".join(four) for four in np.reshape(words, (300, 4))]
    path = written(tmp_path / "app.log", rng.choice(kinds, 1000))
    assert "so many rows are of rare kinds" in " ".join(run("detect", path).err.split())
