"""What becomes of errors, interruptions and the files that were there."""

import errno
import io
import os
import subprocess
import sys
import warnings

import pytest

import robustkit
from robustkit.cli import main
from robustkit.io.table_files import writing
from tests.cli.running import run

COMMAND = [sys.executable, "-m", "robustkit"]


@pytest.mark.parametrize("option", ["--output", "--report", "--save"])
@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_input_is_never_overwritten(file, option, link):
    before, target = file.read_bytes(), file.parent / ".." / file.parent.name / file.name
    if link:
        link(file, target := file.with_name("link.csv"))
    assert "would overwrite the input" in run("detect", file, option, target).error
    assert file.read_bytes() == before


def test_impossible_outputs_are_refused_before_the_input_is_read(tmp_path):
    def refusal(*flags):
        return run("detect", tmp_path / "absent.csv", *flags).error

    assert "absent.csv: No such file" in refusal()
    assert "it is a folder" in refusal("--output", tmp_path)
    assert "there is no folder" in refusal("--save", tmp_path / "a" / "b")
    assert "the file of --output" in refusal("--output", tmp_path / "a", "--report", tmp_path / "a")


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 2, "out.csv: No space left on device\n"),
        (KeyboardInterrupt(), 130, "interrupted\n"),
        (MemoryError(), 2, "with --rank\n"),
    ],
)
def test_an_earlier_output_survives_a_failed_write(file, monkeypatch, error, code, message):
    def fail(_):
        raise error

    output = file.with_name("out.csv")
    output.write_text("earlier")
    monkeypatch.setattr(writing, "_batches", fail)
    result = run("detect", file, "--output", output)
    assert (result.code, result.out, output.read_text()) == (code, "", "earlier")
    assert result.err.endswith(message)
    assert sorted(path.name for path in file.parent.iterdir()) == ["out.csv", "parts.csv"]


def test_a_plugin_that_raises_is_named_in_one_line(file, registry, monkeypatch):
    def kernel(X, Y):
        warnings.warn("mind\nthe gap", stacklevel=1)
        raise KeyError("gamma")

    robustkit.register("kernel", "faulty", kernel)
    result = run("detect", file, "--kernel", "faulty")
    assert result.error.startswith("error: KeyError: 'gamma' (raised in the kernel 'faulty'")
    assert result.err.startswith("warning: mind the gap\nerror")
    monkeypatch.setenv("ROBUSTKIT_DEBUG", "1")
    with pytest.raises(KeyError):
        run("detect", file, "--kernel", "faulty")


@pytest.mark.slow
def test_progress_shows_on_a_terminal_only(file, tmp_path, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def shown(*arguments):
        monkeypatch.setattr(sys, "stderr", terminal := Terminal())
        assert main(list(map(str, arguments))) == 0
        return terminal.getvalue()

    monkeypatch.setenv("TERM", "xterm")
    model = tmp_path / "model.rkm"
    fitting = shown("detect", file, "--save", model)
    assert "Columns" in fitting
    assert "Starts" in fitting
    cleaning = shown("clean", file, "-o", tmp_path / "clean.csv")
    assert "Slips" in cleaning
    assert "Doubts" in cleaning
    scoring = shown("score", model, file)
    assert "Reading" in scoring
    assert "Scoring" in scoring
    assert shown("detect", file, "--quiet") == run("detect", file).err == ""


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "--version"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_help_loads_no_numerics():
    script = (
        "import sys; from robustkit.cli import main\n"
        "for command in [], ['detect'], ['score'], ['denoise'], ['study'], ['plugins']:\n"
        "    assert main([*command, '--help']) == 0\n"
        "assert not {'numpy', 'pandas', 'pyarrow', 'sklearn'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "--fail-on-outliers" in done.stdout
