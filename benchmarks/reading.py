"""How long `inspect` takes on the largest real web, and how that grows with the links."""

import subprocess
import sys
import tempfile
from pathlib import Path

from common import DATA, ECOSIEVE, Usage, against, measure, row

WEBS = {
    "cheddar folder": ("weddell_sea", "weddell_sea/trophic.links.csv"),
    "GATEWAy list": ("weddell_sea_mass/Wedd_int_complete.csv",) * 2,
}
# The CPU seconds and the kilobytes that reading adds to a fresh process.
PROBE = """
import re, sys, time
from ecosieve.data.webs import read_web
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
began, before = time.process_time(), peak()
read_web(sys.argv[1])
print(time.process_time() - began, peak() - before)
"""


def least(*command: object) -> Usage:
    runs = [measure(*command) for _ in range(3)]
    assert all(run.status == 0 for run in runs), command
    return min(runs, key=lambda run: run.cpu)


def copies(count: int, folder: Path) -> Path:
    """Weddell Sea, this many times over."""
    header, *links = (DATA / "webs/weddell_sea/trophic.links.csv").read_text().splitlines()
    path = folder / f"{count}.csv"
    with path.open("w") as file:
        print(header, file=file)
        for copy in range(count):
            file.writelines(f"{link.replace(',', f' {copy},')} {copy}\n" for link in links)
    return path


def growth_of(path: Path) -> list[float]:
    runs = (subprocess.check_output([sys.executable, "-c", PROBE, path]) for _ in range(2))
    return min([float(figure) for figure in run.split()] for run in runs)


def main() -> None:
    row(["reading", "measured", "target", ""])
    row(["---"] * 4)
    for name, (source, file) in WEBS.items():
        script = "import sys, pandas; pandas.read_csv(sys.argv[1])"
        pandas = least(sys.executable, "-c", script, DATA / "webs" / file)
        ours = least(*ECOSIEVE, "inspect", DATA / "webs" / source)
        against(f"inspect Weddell Sea ({name}), in pandas reads", ours.cpu / pandas.cpu, at_most=5)
    with tempfile.TemporaryDirectory() as folder:
        one, ten = (growth_of(copies(count, Path(folder))) for count in (1, 10))
    for what, small, large in zip(("CPU time", "memory"), one, ten, strict=True):
        against(f"{what} at ten times the links (linear is 10)", large / small, at_most=13)
    row(["160,410 links", f"{ten[0]:.1f} s, {ten[1] / 1e3:.0f} MB", "", ""])


if __name__ == "__main__":
    main()
