"""What .ci/install asks of the archives, of the main job's results and of standard error."""

import json
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

RESULTS = ("fit.nc", "report.html", "ruin.csv", "ruin.png", "summary.json")
BESIDE_THE_CODE = (
    "mmstats/py.typed",
    "mmstats/__init__.pyi",
    "mmstats/report/page.html",
    "mmstats/datasets/danish.csv",
    "mmstats/datasets/README.md",
    "mmstats/datasets/GPL-2.txt",
)


def archives(folder: str, checkout: str) -> None:
    """Each holds the package and the data that git knows, the licence, and nothing else."""
    listing = ["git", "-C", checkout, "ls-files", "mmstats", "datasets"]
    sources = set(subprocess.check_output(listing, text=True).splitlines())

    (sdist,) = Path(folder).glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    _same(sdist, names, sources | {".gitignore", "LICENSE", "PKG-INFO", "README.md", "pyproject.toml"})

    (wheel,) = Path(folder).glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    info = "-".join(wheel.name.split("-")[:2]) + ".dist-info"
    wanted = {f"mmstats/{name.removeprefix('mmstats/')}" for name in sources} | set(BESIDE_THE_CODE)
    metadata = ("METADATA", "RECORD", "WHEEL", "entry_points.txt", "licenses/LICENSE")
    _same(wheel, names, wanted | {f"{info}/{name}" for name in metadata})


def _same(archive: Path, names: set[str], wanted: set[str]) -> None:
    if names != wanted:
        sys.exit(
            f"{archive.name} lacks {sorted(wanted - names)}, and should not hold {sorted(names - wanted)}"
        )
    print(f"{archive.name}: {len(names)} files, {archive.stat().st_size // 1000:,} kB")


def results(folder: str) -> None:
    written = sorted(file.name for file in Path(folder).iterdir() if file.stat().st_size)
    if written != list(RESULTS):
        sys.exit(f"The job wrote {written}, not {list(RESULTS)}")
    capital = json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))["required_capital"]
    if not 1050 <= capital <= 1200:
        sys.exit(f"The required capital is {capital}, not between 1,050 and 1,200")
    print(f"  five files, and a required capital of {capital:,.0f}")


def quiet(file: str) -> None:
    """Only the lines of `mmstats._progress.announce` may be there."""
    lines = Path(file).read_text(encoding="utf-8").splitlines()
    if stray := [line for line in lines if not line.endswith(" ...") or "warn" in line.lower()]:
        sys.exit("\n".join(["Stray lines on standard error:", *stray]))
    print(f"  {len(lines)} lines of progress on standard error, and nothing else")


if __name__ == "__main__":
    {"archives": archives, "results": results, "quiet": quiet}[sys.argv[1]](*sys.argv[2:])
