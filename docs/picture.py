"""Draw the README's picture: one generated week on a link with rain, as a report shows it. `make docs` runs this."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from satoran_env import run_tournament

with tempfile.TemporaryDirectory() as folder:
    run_tournament(sizers=["learned"], track="link:kind=rain", tenants=5, capacity="1x", episodes=1, seed=0, out=folder)
    subprocess.run([sys.executable, "-m", "satoran_env.cli", "report", folder], check=True)
    shutil.copy(Path(folder, "plots", "episode.svg"), Path(__file__).parent / "figures" / "link.svg")
