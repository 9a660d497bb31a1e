"""Command lines that between them use every flag of every release."""

import functools
import itertools
import shlex
from pathlib import Path

import pytest

import robustkit
from tests.cli.running import run
from tests.packaging import public_api_history
from tests.promises import outputs
from tests.promises.inputs import ROWS, STUDY_WITH_PLUGIN, WRONG
from tests.promises.releases import FIRST, OFFERED, RELEASES, SECOND, THIRD, promised, since

EXPORT = (
    "in/export.csv --encoding cp1252 --separator ; --decimal , --skip-rows 1 --skip-footer 1"
    " --header --columns a,b,c"
)
SHEET = "in/sheets.xlsx --sheet new --jobs 1 --quiet"
BARE = "in/bare.csv --no-header --columns 1-3 -q"
CODED = "in/coded.csv --na-values -999"
KMRCD = (
    "--kernel 'polynomial(degree=2)' --support-fraction 0.8 --cutoff 'contamination(0.05)'"
    " --scaler mad --initial-estimators sdo,sscm --refinement qn --regularization 'fixed(0.1)'"
    " --distances in_sample --no-screen --rank exact --seed 1"
)
MCD = "--method mcd --algorithm deterministic --screen --exclude c"
MRCD = "--method mrcd --target equicorrelation"
STEPS = "--screen-by spatial_median --reweighting none --calibration robust --grouping none"
CLASSIFY = "classify --label kind --json"
CLEAN = "clean --json -o out.csv"
DENOISE = "denoise --components 1 -o out.csv"
STUDY = "study in/study.toml --jobs 1"

#: Each line, and facts about its result: values in its JSON, or its exit status as "code".
LINES = {
    FIRST: {
        f"detect --json {EXPORT}": {"columns": ["a", "b", "c"]},
        f"detect --json {SHEET} --save out.rkm --output out.csv": {},
        f"detect --json {BARE} -o out.csv --fail-on-outliers": {"code": 1},
        f"detect --json in/t.csv {KMRCD}": {"model.support": 48},
        f"detect --json in/t.csv {MCD}": {"model.method": "mcd"},
        f"detect --json in/t.csv {MRCD} --top 1": {"model.method": "mrcd"},
        "detect --json in/t.csv --report out.html": {},
        "detect --json in/lines.txt --lines --kernel 'spectrum(k=2)'": {},
        "detect --json in/notes.csv --text-column note": {"columns": ["note"]},
        "detect in/t.csv --method mcd --kernel rbf": {"code": 2},
        "detect in/absent.csv": {"code": 2},
        f"score in/npy.rkm --json {EXPORT}": {},
        f"score in/t.rkm --json {SHEET} --top 1 --output out.csv --report out.html": {},
        f"score in/npy.rkm --json {BARE} -o out.csv --fail-on-outliers": {"code": 1},
        "score in/lines.rkm --json in/lines.txt --lines": {},
        "score in/lines.rkm --json in/notes.csv --text-column note": {},
        "score in/t.rkm in/notes.csv": {"code": 2},
        f"denoise --components 1 -o out.npy in/export.csv {EXPORT}": {},
        f"{DENOISE} in/sheets.xlsx {SHEET} --exclude c --rescale --rank exact --seed 1": {},
        f"denoise --components 1 -o out.npy in/bare.csv {BARE} --kernel linear --scaler mcd"
        " --no-rescale": {},
        "denoise in/t.csv in/t.csv --components 0.9 --support-fraction 0.8 --preimage nearest"
        " --output out.csv --preview out.png --image-shape 1x3": {},
        f"{STUDY} --output out --quick --quiet": {},
        f"{STUDY} -o out --replications 2 --data in/labelled.csv --fresh -q": {},
        "study": {},
        "plugins": {},
        "plugins --json": {"failures": []},
        "--version": {},
    },
    SECOND: {
        f"detect --json {CODED} --missing skip --categories none": {"unscored": [12]},
        "detect --json in/t.csv --level 0.999 --categories kind": {"categories": ["kind"]},
        "detect --json in/t.csv --novelty --cutoff 'contamination(0.05)'": {},
        "detect --json in/t.csv --scaler mcd --cutoff lognormal --distances bounded": {},
        f"score in/t.rkm --json {CODED} --missing skip --level 0.999": {"unscored": [12]},
        f"{DENOISE} in/coded.csv {CODED}": {},
        f"{CLASSIFY} {EXPORT}": {"classes": ["high", "low"]},
        f"{CLASSIFY} {SHEET} --save out.rkm --output out.csv --report out.html": {},
        f"classify --label 4 --json {BARE} -o out.csv --fail-on-outliers": {"code": 1},
        f"{CLASSIFY} {CODED} --missing skip --categories none --level 0.999": {"unscored": [12]},
        f"{CLASSIFY} in/t.csv --kernel linear --scaler mad --rank exact --seed 1 --top 1"
        " --exclude c": {"columns": ["a", "b"]},
        f"{CLASSIFY} in/notes.csv --text-column note": {"classes": ["came", "left"]},
        f"clean --json {EXPORT} --output out.xlsx": {},
        f"{CLEAN} {SHEET} --changes changes.csv --only wrong --threshold 4": {},
        f"clean --json -o out.parquet {BARE} {KMRCD}": {"model.support": 48},
        f"{CLEAN} {CODED} {MCD} --categories none": {"columns": ["a", "b"]},
        f"{CLEAN} in/t.csv {MRCD}": {"model.method": "mrcd"},
        f"{CLEAN} in/t.csv --novelty --only missing": {"changes": []},
    },
    THIRD: {
        f"detect --json in/t.csv {STEPS} --verbose": {"groups": []},
        "detect --json in/t.csv --given kind --context additive": {},
        "detect --json in/t.csv --target b": {},
        "detect --json in/grouped.csv --accept-group 1": {"accepted": [55, 56, 57, 58, 59, 60]},
        "score in/t.rkm --json in/t.csv --fail-on-drift": {"batch": []},
        "score in/t.rkm --json in/drifted.csv --fail-on-drift --batch-check 'changes(size=0.2)'": {
            "code": 1
        },
        "denoise in/t.csv -o out.csv": {},
        f"{CLEAN} in/t.csv {STEPS} --odds 10 --repairs decimal_point --report out.html": {},
        f"{CLEAN} in/t.csv --given kind --context additive": {},
        f"{CLEAN} in/t.csv --keep b --bounds b=0..100 --doubts doubts.csv": {"changes": []},
        "clean in/t.csv --apply in/edits.csv -o out.csv": {},
        f"{STUDY} -o out --quick --method lof --method ours --baseline lof": {},
    },
}
#: It needs a cluster, so `test_study_on_a_cluster` runs it.
ON_A_CLUSTER = "study in/study.toml --quick -o out --scheduler"


def cases():
    for release, lines in LINES.items():
        for line, facts in lines.items():
            is_slow = any(
                word in line for word in ("--report", "--preview", "study.toml", CLEAN, CLASSIFY)
            )
            marks = [since(release), *([pytest.mark.slow] if is_slow else [])]
            yield pytest.param(shlex.split(line), facts, marks=marks, id=line)


@pytest.mark.parametrize(("words", "facts"), list(cases()))
def test_command_line(words, facts, workspace):
    done = run(*words)
    assert done.code == facts.get("code", 0), done.err
    if done.code == 2:
        assert done.error
        return
    assert done.out or {"-q", "--quiet"} & set(words)
    for flag, name in itertools.pairwise(words):
        if flag in FILE_CHECKS:
            FILE_CHECKS[flag](Path(name))
    if "--json" in words:
        check_json(words[0], done.json)
    for key in facts.keys() - {"code"}:
        assert functools.reduce(dict.get, key.split("."), done.json) == facts[key]


def check_json(command, found):
    if command == "plugins":
        fields = [
            "kind",
            "name",
            "qualified_name",
            "parameters",
            "summary",
            "distribution",
            "version",
        ]
        assert outputs.missing_keys(found, [f"components.{field}" for field in fields]) == []
        assert "rbf" in [component["name"] for component in found["components"]]
        return
    assert outputs.missing_keys(found, outputs.KEYS[command]) == []
    assert found["rows"] == ROWS
    if command != "clean":
        assert WRONG in found["outliers"]


@since(SECOND)
def test_a_reason_gives_the_cell(workspace):
    reason = run("score", "in/t.rkm", "in/t.csv", "--json").json["worst"][0]["reasons"][0]
    assert reason["name"] == "b"
    assert float(reason["found"]) > 100 > float(reason["expected"])


def check_output(path):
    if path.is_dir():
        check_study(path)
    else:
        assert len(outputs.read(path.name)) == ROWS


def check_study(folder):
    files = {FIRST: "study.json tables.md tables.tex plots/auroc.png", THIRD: "study.html"}
    assert [name for name in promised(files) if not (folder / name).stat().st_size] == []
    results = outputs.read(str(folder / "results.csv"))
    assert {"scenario", "method", "replication", "auroc", "error", "warning"} <= set(results)
    assert results["method"].value_counts().to_dict() == {"lof": 2, "ours": 2}
    assert (results["auroc"] > 0.9).all()


def check_model(path):
    assert robustkit.load(path).n_features_in_ >= 3


def check_page(path):
    assert "</html>" in path.read_text(encoding="utf-8")


def check_picture(path):
    assert path.read_bytes().startswith(b"\x89PNG")


def check_changes(path):
    assert list(outputs.read(path.name))[: len(outputs.CHANGES)] == outputs.CHANGES


def check_doubts(path):
    doubts = outputs.read(path.name)
    assert list(doubts)[: len(outputs.DOUBTS)] == outputs.DOUBTS
    assert WRONG in doubts["row"].tolist()


def check_applied(_):
    assert outputs.read("out.csv")["a"][0] == 21.5


FILE_CHECKS = {
    "--output": check_output,
    "-o": check_output,
    "--save": check_model,
    "--report": check_page,
    "--preview": check_picture,
    "--changes": check_changes,
    "--doubts": check_doubts,
    "--apply": check_applied,
}


@pytest.mark.slow
def test_study_on_a_cluster(workspace):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        done = run(*ON_A_CLUSTER.split(), cluster.scheduler_address)
    assert done.code == 0, done.err
    check_study(Path("out"))


@pytest.mark.parametrize("release", OFFERED)
def test_every_flag_is_used_by_a_line_that_its_release_ran(release):
    earlier = RELEASES[: RELEASES.index(release) + 1]
    lines = [ON_A_CLUSTER, STUDY_WITH_PLUGIN, *(line for one in earlier for line in LINES[one])]
    used = {f"command {words[0]} {word}" for words in map(shlex.split, lines) for word in words}
    used |= {f"command {line}" for line in lines}
    facts = public_api_history.released()[release]
    assert {fact for fact in facts if fact.startswith("command ")} - used == set()


def test_every_release_has_programs():
    assert list(RELEASES) == list(LINES) == list(public_api_history.DIGESTS)
