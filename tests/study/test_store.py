"""A study's folder stays consistent."""

import errno
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import filelock
import pytest

from maintgym.files import write_atomically
from maintgym.study.store import Store

NAMES = ("index.json", "results.json", "results.csv", "report.html")


def publish(folder, text):
    return Store(folder).publish(dict.fromkeys(NAMES, text))


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file() and path.name != ".lock"}


def fail_on(monkeypatch, name, error, functions=("rename", "replace")):
    for function in functions:

        def guarded(source, target, real=getattr(os, function)):  # noqa: B008
            if name in (Path(source).name, Path(target).name):
                raise error
            real(source, target)

        monkeypatch.setattr(os, function, guarded)


def test_two_commands_publish_one_after_the_other(tmp_path, monkeypatch):
    """The first stops halfway, and gives the second the time to get in its way."""
    halfway, second_is_done = threading.Event(), threading.Event()
    replace = os.replace

    def slow_replace(source, target):
        if Path(target).name == "results.csv" and not halfway.is_set():
            halfway.set()
            second_is_done.wait(0.5)
        replace(source, target)

    monkeypatch.setattr(os, "replace", slow_replace)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(publish, tmp_path, "first")
        assert halfway.wait(60)
        earlier = publish(tmp_path, "second")
        second_is_done.set()
        first.result()
    assert contents(tmp_path) == dict.fromkeys(NAMES, "second")
    assert contents(earlier) == dict.fromkeys(NAMES, "first")


def test_a_table_that_is_open_in_excel_leaves_the_folder_as_it_was(tmp_path, monkeypatch):
    publish(tmp_path, "old")
    with monkeypatch.context() as windows:
        fail_on(windows, "results.csv", PermissionError(errno.EACCES, "Permission denied"))
        assert publish(tmp_path, "old") is None
        with pytest.raises(PermissionError, match=r"open in another program.*same command resumes.*results\.csv"):
            publish(tmp_path, "new")
        with pytest.raises(PermissionError, match="open in another program"):
            write_atomically(tmp_path / "results.csv", "new")
    assert contents(tmp_path) == dict.fromkeys(NAMES, "old")
    assert publish(tmp_path, "new") == tmp_path / "earlier" / "1"


def test_ctrl_c_while_publishing_puts_the_old_files_back(tmp_path, monkeypatch):
    publish(tmp_path, "old")
    fail_on(monkeypatch, "report.html", KeyboardInterrupt(), functions=["replace"])
    with pytest.raises(KeyboardInterrupt):
        publish(tmp_path, "new")
    assert contents(tmp_path) == dict.fromkeys(NAMES, "old")


def test_a_disk_without_locks_is_used_with_a_warning(tmp_path, monkeypatch, capsys):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    publish(tmp_path, "new")
    assert contents(tmp_path) == dict.fromkeys(NAMES, "new")
    assert "cannot be locked" in capsys.readouterr().err
