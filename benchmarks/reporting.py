"""The report's time, size and memory, and that none grows with the number of members."""

import tempfile
from pathlib import Path

import numpy as np
from common import DATA, ECOSIEVE, Usage, against, import_seconds, measure, row

from ecosieve.data import load_result, save_result

WEBS = DATA / "webs"


def ensemble(web: Path, members: int, folder: Path) -> Path:
    path = folder / f"{web.stem}.nc"
    measure(*ECOSIEVE, "sample", web, "-o", path, "--members", members, "--seed", 1)
    return path


def repeated(path: Path, members: int) -> Path:
    """A larger ensemble, made by drawing members again: only its size matters here."""
    result = load_result(path)
    sizes = result["posterior"].sizes
    draws = np.random.default_rng(0).integers(sizes["draw"], size=members // sizes["chain"])
    larger = result["posterior"].to_dataset().isel(draw=draws)
    result["posterior"] = larger.assign_coords(draw=np.arange(len(draws)))
    save_result(result, target := path.with_stem(f"{path.stem}-{members}"))
    return target


def report(path: Path, *options: str) -> tuple[Usage, float]:
    """What the command took, and the megabytes that it wrote."""
    page = path.with_suffix(".html")
    usage = measure(*ECOSIEVE, "report", path, "-o", page, *options)
    return usage, page.stat().st_size / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        phillip = ensemble(WEBS / "signed" / "phillip_island.csv", 4000, Path(name))
        _, size = report(phillip)  # with the split, which also fills any cache
        usual, plain = report(phillip, "--no-split")
        large = repeated(phillip, 40_000)
        tenfold, larger = report(large, "--no-split")
        extra = (large.stat().st_size - phillip.stat().st_size) / 1e6
        ythan = repeated(ensemble(WEBS / "cheddar_YthanEstuary", 200, Path(name)), 4000)
        estuary, estuary_size = report(ythan, "--no-split")
    imports = import_seconds()
    row(["report", "measured", "target", ""])
    row(["---"] * 4)
    against("Phillip Island, sampling aside, in imports of PyMC", usual.wall / imports, at_most=5)
    against("Phillip Island, MB", size, at_most=5)
    against("Ythan Estuary, MB", estuary_size, at_most=15)
    against("ten times the members: time, as a ratio", tenfold.cpu / usual.cpu, at_most=1.25)
    against("ten times the members: size, as a ratio", larger / plain, at_most=1.1)
    memory = (tenfold.megabytes - usual.megabytes) / extra
    row(["ten times the members: added memory, over the added result", memory, "", ""])
    row(["Ythan Estuary, in imports of PyMC", estuary.wall / imports, "", ""])


if __name__ == "__main__":
    main()
