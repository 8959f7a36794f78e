"""Install the package as a user would, outside the clone, and run the CalculiX example on it.

``python studies/installed.py``. One copy comes from a wheel of the working tree, and one from the git URL of the last
commit. Each has an environment of its own. It needs ``ccx`` and ``git``.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from record import publish

ROOT = Path(__file__).resolve().parent.parent


def tried(source: str, requirement: str, folder: Path) -> dict[str, Any]:
    """Install a requirement, and run the example from a copy of its folder."""
    programs = folder / "environment" / "bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    subprocess.run([programs / "pip", "install", "--quiet", requirement], check=True, cwd=folder)
    job = shutil.copytree(ROOT / "examples" / "bracket", folder / "job", ignore=shutil.ignore_patterns("*.db"))
    command = [programs / "ipsurrogate", "run", "study.toml", "--json", "--report", "report.html"]
    result = json.loads(subprocess.run(command, cwd=job, stdout=subprocess.PIPE, check=True).stdout)
    page, outcomes = (job / "report.html").read_text(), (result["verdict"], result["cross_check"]["outcome"])
    row = {"from": source, "runs": result["calls"], "upper": result["upper"], "outcome": ", ".join(outcomes)}
    return row | {"met": outcomes == ("safe", "agree") and "<img" in page and 'class="missing"' not in page}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch, "tree")  # A build in the clone itself could pick up what an earlier one left there.
        shutil.copytree(ROOT / "ipsurrogate", tree / "ipsurrogate")
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, tree)
        subprocess.run([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", scratch, tree], check=True)
        requirements = {
            "a wheel": f"{next(Path(scratch).glob('*.whl'))}[plot]",
            "a git URL": f"ipsurrogate[plot] @ git+file://localhost{ROOT.as_posix()}",
        }
        rows = [tried(*pair, Path(scratch, str(k))) for k, pair in enumerate(requirements.items())]
    raise SystemExit(publish(None, rows))
