"""Figures as PNG files, also in a program that has imported pycolmap."""

import io
import subprocess
import sys
from pathlib import Path
from typing import Any

_TO_PNG = (
    "import io, sys, PIL.Image; PIL.Image.open(io.BytesIO(sys.stdin.buffer.read())).save(sys.stdout.buffer, 'png')"
)


def save_png(figure: Any, path: Path) -> None:
    """Imported before zlib, pycolmap mixes its own copy into the system's, and any compression aborts the process.

    That cannot be undone, so another process then does the compressing.
    """
    if "pycolmap" not in sys.modules:
        figure.savefig(path, format="png")
        return
    plain = io.BytesIO()
    figure.savefig(plain, format="tiff")
    path.write_bytes(subprocess.check_output([sys.executable, "-P", "-c", _TO_PNG], input=plain.getvalue()))
