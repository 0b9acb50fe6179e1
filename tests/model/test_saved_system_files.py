"""System files as people save and paste them."""

from pathlib import Path

import pytest

import maintgym

CLEAN = next(Path(maintgym.__file__).parent.rglob("TwoOfThree.toml")).read_text("utf-8")
SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode(),
    "letter case": CLEAN.replace("[costs]", "[Costs]").replace('"gamma"', '"Gamma"').encode(),
    "code fence": f"```toml\n{CLEAN}```\n".encode(),
    "no-break spaces": CLEAN.replace(" = ", "\u00a0=\u00a0").encode(),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_an_ordinary_file_is_the_same_system(tmp_path, content):
    (tmp_path / "system.toml").write_bytes(content)
    assert maintgym.load(tmp_path / "system.toml").fingerprint == maintgym.load("TwoOfThree").fingerprint


def test_a_quoted_format_is_not_blamed_on_the_release(tmp_path):
    (tmp_path / "system.toml").write_text(CLEAN.replace("format = 1", 'format = "1"'), "utf-8")
    with pytest.raises(maintgym.InputError, match="no quotation marks"):
        maintgym.load(tmp_path / "system.toml")
