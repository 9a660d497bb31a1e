"""Running the command line within the test's own process."""

import contextlib
import io
import json

import attrs

from robustkit.cli import main


@attrs.frozen
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code in (0, 1), self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one message of a run that failed as it should."""
        *warnings, message = self.err.splitlines() or [""]
        assert (self.code, self.out) == (2, ""), self
        assert message.startswith("error: "), self.err
        assert all(line.startswith("warning: ") for line in warnings), self.err
        return message


def run(*arguments):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(argument) for argument in arguments])
    out.seek(0)
    return Result(code, out.read(), err.getvalue())
