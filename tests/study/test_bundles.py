"""Any value, not only an agent, travels with the researcher's code and data."""

import os
import pickle
import shutil
import sys
from pathlib import Path

import pytest

from maintgym.usercode import data
from maintgym.usercode.bundle import Bundler, MismatchError
from maintgym.usercode.importing import load_reference
from maintgym.usercode.sources import SourceFinder

FILES = {
    "models/plant.py": "import sys\nfrom wear.crack import rate\nclass Plant:\n    def rate(self): return rate()\n",
    "models/wear/__init__.py": "",
    "models/wear/crack.py": "def rate():\n    from .tables import steel\n    return steel.RATE\n",
    "models/wear/tables/steel.py": "RATE = 1\n",
    "models/wear/unused.py": "",
    "data/loads/may.txt": "may",
    "work/notes.txt": "notes",
}
REFERENCE = "../models/plant.py:Plant"


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in FILES.items():
        path = tmp_path / "project" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.chdir(tmp_path / "project/work")
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path / "project"
    for name in [name for name in sys.modules if name.partition(".")[0] == "wear"]:
        del sys.modules[name]


def bundle_of(value):
    return Bundler(SourceFinder()).bundle(value, settings=value)


def test_a_value_works_where_none_of_its_files_are(project, tmp_path):
    value = {
        "reference": REFERENCE,
        "object": load_reference(REFERENCE, "system")(),
        "paths": ["../data", project / "work/notes.txt", "notes.txt"],
    }
    bundle = pickle.loads(pickle.dumps(bundle_of(value)))
    assert {Path(path).name for path in bundle.sources.files} == {"plant.py", "__init__.py", "crack.py", "steel.py"}
    contents = bundle.data.read(limit=100)
    assert bundle.data.read(limit=5) == {}
    os.chdir(tmp_path)
    shutil.rmtree(project)
    with bundle.opened(contents) as opened:
        assert load_reference(opened.value["reference"], "system")().rate() == opened.value["object"].rate() == 1
        folder, absolute, relative = opened.value["paths"]
        assert (folder, relative) == ("../data", "notes.txt")
        assert (Path(folder, "loads/may.txt").read_text(), absolute.read_text()) == ("may", "notes")
        assert opened.data_digests == bundle.data.digests
    assert Path.cwd() == tmp_path and not absolute.exists()
    with pytest.raises(MismatchError, match="shared disk"), bundle.opened({}):
        pass


def test_an_edit_counts_although_the_old_module_is_imported_and_its_bytecode_looks_current(project):
    assert load_reference(REFERENCE, "system")().rate() == 1
    before, imported = bundle_of(REFERENCE), sys.modules["wear.tables.steel"]
    path = project / "models/wear/tables/steel.py"
    times = path.stat()
    path.write_text("RATE = 2\n")
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    after = bundle_of(REFERENCE)
    assert before.sources.digest != after.sources.digest
    for bundle, rate in ((before, 1), (after, 2)):
        with bundle.opened() as opened:
            assert load_reference(opened.value, "system")().rate() == rate
    assert sys.modules["wear.tables.steel"] is imported


def test_a_file_in_a_workers_folder_does_not_pass_for_a_module_of_its_name(project):
    sys.path.append(str(project / "models"))
    bundle = bundle_of("plant:Plant")
    Path("plant.py").write_text("Plant = None")
    with pytest.raises(MismatchError, match=r"a different plant\.py"), bundle.opened({}):
        pass


def test_the_digest_does_not_depend_on_the_folder(project, tmp_path):
    shutil.copytree(project / "models", tmp_path / "moved")
    assert bundle_of(f"{tmp_path}/moved/plant.py:Plant").sources.digest == bundle_of(REFERENCE).sources.digest


def test_odd_texts_name_no_data_and_a_huge_folder_is_left_out_with_a_warning(project, monkeypatch, capsys):
    monkeypatch.setattr(data, "MAX_FOLDER_ENTRIES", 1)
    texts = ["", ".", "..", "/", "~nobody-at-all", "a\0b", "~\0", "x" * 5000, "cuda:0", "../data"]
    assert bundle_of(texts).data.digests == {}
    assert "'../data' has more than" in capsys.readouterr().err
