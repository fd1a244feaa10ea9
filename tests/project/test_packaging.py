"""The product as it is installed, outside the checkout."""

import json
import os
import shutil
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

import satoran_env
from conftest import CASES, ROOT, by_name, run_process


def test_help_imports_neither_numba_nor_torch():
    script = (
        "import sys\nfrom satoran_env.cli import main\ntry:\n    main(['--help'])\nexcept SystemExit:\n"
        "    print(sorted({'numba', 'torch', 'pandas', 'matplotlib'} & sys.modules.keys()))"
    )
    out = run_process(sys.executable, "-c", script)
    assert "tournament" in out
    assert out.endswith("[]\n")


def test_every_public_name_resolves():
    assert all(getattr(satoran_env, name) for name in satoran_env.__all__)
    with pytest.raises(AttributeError):
        satoran_env.Market  # noqa: B018


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX layout of environments")
def test_a_wheel_installs_two_packages_and_runs_where_nothing_can_be_written():
    run_process(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", Path.cwd(), ROOT)
    (wheel,) = Path().glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        tops = {name.split("/")[0] for name in archive.namelist()}
    assert tops == {"satoran_env", "satoran_strategies", f"satoran-{satoran_env.__version__}.dist-info"}

    venv.create("clean")
    run_process(
        sys.executable,
        "-m",
        "pip",
        "--python",
        "clean/bin/python",
        "install",
        "-q",
        "--no-deps",
        "--no-compile",
        "--no-index",
        wheel,
    )
    (site,) = Path("clean").absolute().glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))  # its own .pth files are not followed
    # A file in the way stops even root from making a cache folder.
    for blocked in [Path("home"), *(folder / "__pycache__" for folder in site.glob("satoran_env/**/"))]:
        blocked.touch()
    homeless = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    homeless["HOME"] = str(Path("home").absolute())
    assert run_process("clean/bin/python", "-c", "import satoran_env; print(satoran_env.__file__)").startswith(
        str(site)
    )
    shutil.copy(CASES / "paper-2.json", ".")
    plan = json.loads(
        run_process("clean/bin/satoran", "solve", "paper-2.json", "--strategy", "ppo", "--json", env=homeless)
    )
    assert plan["profit"] == pytest.approx(819_210, rel=0.005)

    homeless["HOME"] = str(Path.cwd())  # now the user's own cache folder takes the compiled kernels
    command = ["clean/bin/satoran", "tournament", "--strategies", "ppo", "--episodes", 3, "--json"]
    assert by_name(json.loads(run_process(*command, env=homeless)))["ppo"]["share_of_bound"] > 0.999
    assert list(Path().rglob("numba/**/*.nbi"))
    assert "report.html" in run_process("clean/bin/satoran", "report", "runs/paper", env=homeless)
