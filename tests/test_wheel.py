import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = ("portfolio", "workers", "shm", "configs")


def test_the_wheel_is_whole_and_runs_from_any_folder(tmp_path):
    source, site, home = tmp_path / "source", tmp_path / "site", tmp_path / "home"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    offline = ["-q", "--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "wheel", *offline, "-w", tmp_path, source], check=True)
    install = ["install", *offline, "--no-compile", "--target", site, *tmp_path.glob("*.whl")]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    for package in PACKAGES:
        installed = site / "trailwalk" / ("" if package == "portfolio" else package)
        for file in (source / package).rglob("*"):
            assert (installed / file.relative_to(source / package)).exists(), file

    home.mkdir()
    (home / "workers.py").write_text("raise SystemExit('the wrong module')")
    (home / "formula").write_text("h 1 2 0\n4 -1 0\n3 -2 0\n")

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run(command, cwd=home, env=environment, capture_output=True, text=True).stdout

    assert run(site / "bin" / "trailwalk", "-q", "formula").endswith("o 3\ns OPTIMUM FOUND\nv 01\n")
    code = "import trailwalk; print(trailwalk.solve('formula').cost, trailwalk.__path__[0])"
    assert run(sys.executable, "-c", code) == f"3 {site / 'trailwalk'}\n"
