import errno
import io
import os
import platform
import sys

import pytest

from maintgym.cli.app import main


@pytest.mark.parametrize(
    ("system", "code", "status"),
    [("Linux", errno.EPIPE, 141), ("Windows", errno.EINVAL, 141), ("Linux", errno.EINVAL, 2)],
)
def test_a_reader_that_has_gone_ends_the_program_quietly(system, code, status, monkeypatch, capsys, tmp_path):
    with (tmp_path / "output").open("w") as file, monkeypatch.context() as patch:

        class Dead(io.StringIO):
            fileno = file.fileno

            def flush(self):
                raise OSError(code, os.strerror(code))

        patch.setattr(platform, "system", lambda: system)
        patch.setattr(sys, "stdout", Dead())
        assert main(["--version"]) == status
    assert bool(capsys.readouterr().err) == (status == 2)
