"""The files that were fitted to lifetimes and to ratings still open, whole. They may never be regenerated."""

from pathlib import Path

import maintgym

FITTED = Path(__file__).parent / "1-added" / "fitted"


def test_a_fit_to_lifetimes():
    system = maintgym.load(FITTED / "lifetimes.toml")
    [note] = system.fit.components
    assert system.fingerprint == "0a50ea74cb565077"
    assert (note.count, note.changed_keys(system.components[0])) == (256, [])


def test_a_fit_to_ratings():
    system = maintgym.load(FITTED / "ratings.toml")
    [note] = system.fit.components
    assert system.fingerprint == "adc49ba1498e0499"
    assert system.components[0].ratings == (9, 8, 7, 6, 5, 4)
    assert note.arrays["wear.matrix"].shape == (64, 6, 6)
