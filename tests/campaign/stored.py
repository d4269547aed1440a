"""Cases that once failed, kept as data: a seed means another problem as soon as the generator changes."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from tests.campaign.generator import Case, Data

FILE = Path(__file__).parent.parent / "data" / "once_wrong.npz"
PARTS = ("plain", "data", "neighbour")


def load():
    with np.load(FILE) as arrays:
        for name in [key.removesuffix("/about") for key in arrays if key.endswith("/about")]:
            seed, kind, optimum, decades = map(str, arrays[f"{name}/about"])
            plain, data, neighbour = (Data(*(arrays[f"{name}/{p}.{f.name}"] for f in fields(Data))) for p in PARTS)
            optimum = None if optimum == "None" else float(optimum)
            yield Case(int(seed), kind, plain, optimum, int(decades), arrays[f"{name}/unit"], data, neighbour)


def add(case):
    with np.load(FILE) as old:
        arrays = dict(old)
    name = f"{case.kind}{case.seed}"
    arrays[f"{name}/about"] = np.array([str(case.seed), case.kind, repr(case.optimum), str(case.decades)])
    arrays[f"{name}/unit"] = case.unit
    arrays |= {f"{name}/{part}.{key}": value for part in PARTS for key, value in vars(getattr(case, part)).items()}
    np.savez_compressed(FILE, **arrays)
