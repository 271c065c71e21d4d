"""Every published web under both presets, `sublinear` on six, and growth with size on niche webs.

Usage: all_webs.py [SECONDS a run] [classic|trophic|sublinear|niche ...] [WEB ...]
Each run has one core.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import DATA, ECOSIEVE, best_of, cpu_seconds, measure, row, solve_seconds

from ecosieve.data import load_result, read_web
from ecosieve.inference import Study, sample

MEMBERS = 400
# Files that hold the same web as one of these are left out.
WEBS: dict[str, tuple[str, dict[str, Any]]] = {
    "dingo": ("signed/dingo.csv", {}),
    "Phillip Island": ("signed/phillip_island.csv", {}),
    "Benguela": ("cheddar_Benguela", {}),
    "Chesapeake Bay": ("cheddar_ChesapeakeBay", {}),
    "Tuesday Lake": ("cheddar_TL84", {}),
    "Ythan Estuary": ("cheddar_YthanEstuary", {}),
    "QPress model A": ("qpress_text/modelA.txt", {}),
    "QPress models B to E": ("qpress_text/modelBCDE.txt", {}),
    "mesocosm lake": ("qpress_dia/Lake-a.dia", {}),
    "Antarctic": ("qpress_dia/Antarctic-a.dia", {}),
    "Stream 12": ("cheddar_Stream12", {}),
    "Web of Life FW_002": ("web_of_life_food/FW_002.csv", {}),
    "Macquarie Island": ("macquarie_island", {}),
    "Phillip Island, uncertain": ("signed/phillip_island_uncertain.csv", {"uncertain": 2}),
    "Crystal River": ("pajek/CrystalD.paj", {}),
    "Gulf of Riga": ("gulf_of_riga", {}),
    "Chesapeake, Pajek": ("pajek/Chesapeake.paj", {}),
    "Broadstone Stream": ("cheddar_BroadstoneStream", {}),
    "Web of Life FW_001": ("web_of_life_food/FW_001.csv", {}),
    "Catlins": ("catlins_unlabelled", {}),
    "Bering Sea": ("rpath_eastern_bering_sea", {}),
    "Chilean intertidal": ("chilean_intertidal", {}),
    "pollination M_PL_010": ("web_of_life_pollination", {}),
    "Serengeti": ("serengeti_graphml", {}),
    "Barents Sea": ("barents_sea", {}),
    "Weddell Sea": ("weddell_sea", {}),
}


def outcome(attrs: dict[str, Any], seconds: float, species: int, members: int = MEMBERS) -> str:
    if not attrs["converged"]:
        found = "No parameter set" not in attrs["warnings"]
        how = "out of time" if not attrs["finished"] else "gave up" if found else "none found"
        return f"{how}, {seconds:.0f} s"
    cost = seconds / np.fmin(attrs["smallest_ess"], members) / solve_seconds(species)
    share = 10 ** attrs["log10_acceptance"]
    return f"{seconds:.1f} s, {cost:.0f} solves" + (f", share {share:.2g}" if share > 0 else "")


def webs(names: list[str], model: str, preset: str, limit: float) -> None:
    for method in ("rejection", "mcmc"):  # start-up
        sample(Study(read_web("example:island"), model), 4, method=method, seed=1)
    for name in names:
        path, options = WEBS[name]
        study = Study(read_web(DATA / "webs" / path, **options), model, preset)
        species, began = len(study.web.species), time.process_time()
        members = 1000 if species >= 180 else MEMBERS
        attrs = sample(study, members, seed=1, cores=1, max_seconds=limit).attrs
        cost = outcome(attrs, time.process_time() - began, species, members)
        row([name, species, model, preset, cost, attrs["warnings"].replace("\n", " ")])


def niche(limit: float, folder: Path, sizes: tuple[int, ...] = (10, 30, 100, 300)) -> None:
    for species in sizes:  # with about three meals for each
        study, output = folder / "niche.toml", folder / f"{species}.nc"
        settings = f"species = {species}\nconnectance = {min(0.2, 3 / species)}\nseed = 1"
        study.write_text(f'[web]\ngenerator = "niche"\n{settings}\n')
        line = ("sample", study, "-o", output, "--method", "mcmc", "--seed", 1, "--cores", 1)
        start_up = best_of(2, *ECOSIEVE, *line[:1], "example:island", *line[2:], "--members", 4)
        output.unlink()
        usage = measure(*ECOSIEVE, *line, "--members", MEMBERS, "--max-seconds", limit)
        result, seconds = load_result(output), usage.cpu - start_up.cpu
        if seconds < 10:  # which the noise in start-up would swamp
            again = partial(
                sample, Study.from_result(result), MEMBERS, method="mcmc", seed=1, cores=1
            )
            seconds = cpu_seconds(again, repeats=2)
        cost = outcome(result.attrs, seconds, species)
        row(["niche", species, cost, f"{usage.megabytes - start_up.megabytes:.0f} MB more"])


if __name__ == "__main__":
    limit = float(sys.argv[1]) if sys.argv[1:] else 3600
    chosen = [name for name in sys.argv[2:] if name in WEBS]
    parts = [part for part in sys.argv[2:] if part not in WEBS]
    for part in parts or ("classic", "trophic", "sublinear", "niche"):
        if part == "niche":
            with tempfile.TemporaryDirectory() as folder:
                niche(limit, Path(folder))
        elif part == "sublinear":
            webs(chosen or list(WEBS)[:6], part, "classic", limit)
        else:
            webs(chosen or list(WEBS), "glv", part, limit)
