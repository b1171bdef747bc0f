"""The command line in the test's own process, which spares the imports that each new process pays for."""

import contextlib
import io
import json
import os
import sys
import warnings
from dataclasses import dataclass
from unittest import mock

import pytest

from ng_ofs import Notice
from ng_ofs.cli.app import main


def strict_json(text):
    """As parsers outside Python read it: no NaN or Infinity, and no text that is not Unicode."""
    content = json.loads(text, parse_constant=pytest.fail)
    json.dumps(content, ensure_ascii=False).encode()
    return content


@dataclass(frozen=True)
class Printed:
    stdout: str
    stderr: str

    @property
    def json(self):
        return strict_json(self.stdout)


def cli(*arguments, status=0):
    stdout, stderr = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["ng-ofs", *map(str, arguments)]),
        mock.patch.dict(os.environ),
        contextlib.redirect_stdout(stdout),
        contextlib.redirect_stderr(stderr),
        warnings.catch_warnings(),
        pytest.raises(SystemExit) as end,
    ):
        warnings.simplefilter("always", Notice)
        main()
    assert (end.value.code or 0) == status, stderr.getvalue()
    return Printed(stdout.getvalue(), stderr.getvalue())
