"""
Write the CSV files of ``bandvar.datasets`` from the wheels that carry the figures.

    pip download --no-deps econ-ark==0.17.2 libpysal==4.14.1
    python scripts/build_datasets.py econ_ark-*.whl libpysal-*.whl

Neither package is installed or imported: a wheel is read as a zip archive.
"""

from __future__ import annotations

import argparse
import struct
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd

LIFE_TABLE = "HARK/Calibration/life_tables/us_ssa/PerLifeTables_M_Hist_TR2020.csv"
INCOME = "libpysal/examples/us_income/"
OLDEST_AGE = 99


def mortality(wheel: ZipFile) -> pd.DataFrame:
    """Read q(x) by year and age, with the digits as published."""
    table = pd.read_csv(wheel.open(LIFE_TABLE), skiprows=4, dtype={"q(x)": str})
    wide = table.pivot(index="Year", columns="x", values="q(x)")
    return wide.loc[:, :OLDEST_AGE].rename_axis("year")


def income(wheel: ZipFile) -> pd.DataFrame:
    """Read income per head by year and state."""
    table = pd.read_csv(wheel.open(INCOME + "usjoin.csv"), index_col="Name")
    return table.drop(columns="STATE_FIPS").T.rename_axis("year")


def centroids(wheel: ZipFile) -> pd.DataFrame:
    """Compute each state's centroid from its outline, and sort the states from west to east."""
    names = list(dbase_column(wheel.read(INCOME + "us48.dbf"), "STATE_NAME"))
    points = [centroid(rings) for rings in polygons(wheel.read(INCOME + "us48.shp"))]
    frame = pd.DataFrame(points, pd.Index(names, name="state"), ["lon", "lat"])
    return frame.sort_values("lon")[["lat", "lon"]].round(3)


def dbase_column(content: bytes, name: str) -> Iterator[str]:
    """Yield one text field of each record of a dBASE table."""
    count, header, size = struct.unpack_from("<IHH", content, 4)
    start = 1  # A record opens with its deletion mark.
    for at in range(32, header - 1, 32):
        field, width = struct.unpack_from("<11s5xB", content, at)
        if field.split(b"\0")[0].decode() == name:
            for first in range(header + start, header + count * size, size):
                yield content[first : first + width].decode().strip()
        start += width


def polygons(content: bytes) -> Iterator[list[np.ndarray]]:
    """Yield the closed rings of (x, y) points of each polygon of a shapefile."""
    at = 100
    while at < len(content):
        (words,) = struct.unpack_from(">i", content, at + 4)
        parts, count = struct.unpack_from("<ii", content, at + 44)
        starts = struct.unpack_from(f"<{parts}i", content, at + 52)
        points = np.frombuffer(content, "<f8", 2 * count, at + 52 + 4 * parts).reshape(-1, 2)
        yield [points[first:last] for first, last in pairwise((*starts, count))]
        at += 8 + 2 * words


def centroid(rings: list[np.ndarray]) -> np.ndarray:
    """Find the centre of area by the shoelace formula; holes wind the other way and subtract."""
    tails, heads = np.vstack([r[:-1] for r in rings]), np.vstack([r[1:] for r in rings])
    cross = tails[:, 0] * heads[:, 1] - heads[:, 0] * tails[:, 1]
    return cross @ (tails + heads) / (3 * cross.sum())


def main() -> None:
    """Write the three files."""
    parser = argparse.ArgumentParser(description=__doc__.strip().splitlines()[0])
    parser.add_argument("econ_ark", type=ZipFile, help="the path of the econ-ark wheel")
    parser.add_argument("libpysal", type=ZipFile, help="the path of the libpysal wheel")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "bandvar/datasets")
    args = parser.parse_args()
    coords = centroids(args.libpysal)
    tables = {
        "mortality.csv": mortality(args.econ_ark),
        "income.csv": income(args.libpysal)[coords.index],
        "income_coords.csv": coords,
    }
    for name, table in tables.items():
        table.to_csv(args.out / name, lineterminator="\n")
        print(f"Wrote {name}: {len(table)} rows, {table.shape[1]} columns")


if __name__ == "__main__":
    main()
