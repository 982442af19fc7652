import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from matplotlib.image import imread

SCRIPT = """
import pycolmap
import sys
import hps_fg
from hps_fg.cli.main import main
take, scan, out = sys.argv[1:]
hps_fg.fuse(f"{take}/suit.bvh", f"{take}/fixes.tum", scan, out=out, settings={"refinement.enabled": False})
main(["evaluate", f"{out}/camera.tum", "--truth", take, "--out", out])
"""


@pytest.mark.skipif(not find_spec("pycolmap"), reason="pycolmap is not installed")
def test_a_script_that_imports_pycolmap_first_gets_its_pictures(take_folder, tmp_path):
    scan = shutil.make_archive(tmp_path / "scan", "zip", take_folder, "scan.ply")
    subprocess.run([sys.executable, "-c", SCRIPT, take_folder, scan, tmp_path / "out"], check=True)
    for name in ("floor_plan.png", "errors.png"):
        assert imread(tmp_path / "out" / name).std() > 0.02
