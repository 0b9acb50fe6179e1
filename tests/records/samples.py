"""Small records with known rates, and the reader as `fit` calls it."""

from dataclasses import fields

import numpy as np
import pandas as pd

from maintgym.records.columns import find_readings
from maintgym.records.lives import build_lives
from maintgym.records.readings import Columns
from maintgym.records.sources import read_first
from maintgym.records.table import Spelling


def fleet(rates=(0.5, 0.5, 0.5, 0.5), size=10, seed=0):
    """A long table with a unit for each rate, read at the times 0, 1, 2 and so on."""
    gains = np.random.default_rng(seed).gamma(16, np.array(rates)[:, None] / 16, (len(rates), size - 1))
    return pd.DataFrame(
        {
            "unit": np.repeat([f"U{number}" for number in range(len(rates))], size),
            "time": np.tile(np.arange(size), len(rates)),
            "wear": np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0))).ravel().round(2),
        }
    )


def split(options, kind):
    return kind(**{entry.name: options.pop(entry.name) for entry in fields(kind) if entry.name in options})


def lives(data, limit=50.0, **options):
    spelling, columns = split(options, Spelling), split(options, Columns)
    return build_lives(read_first(data, spelling, lambda table: find_readings(table, columns)), limit, **options)


def paths(found):
    """The ages and the wear of each life, in an order that does not depend on the file's."""
    rows = np.column_stack([found.age, found.wear]).round(9)
    return sorted(part.tolist() for part in np.split(rows, np.flatnonzero(found.first)[1:]))


def rate(found):
    later = ~found.first[1:]
    return np.diff(found.wear)[later].sum() / np.diff(found.age)[later].sum()


def said(notes, words):
    return any(words in note for note in notes)


def left_out(account, file=0):
    return {reason: rows.tolist() for reason, rows in account.files[file].left_out.items()}
