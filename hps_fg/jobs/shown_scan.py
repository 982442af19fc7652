"""The scan that a page or a video shows around its people."""

from pathlib import Path

from hps_fg.body.result import Result
from hps_fg.core.records import Scan
from hps_fg.formats.scans import read_scan
from hps_fg.fusion.objects.tracking import without_objects


def shown_scan(
    results: list[Result], scan: Path | None = None, up: str | None = None, unit: str | None = None
) -> tuple[Scan | None, tuple[str, ...]]:
    """The given scan or else the first that was fused, without the objects that move, and notes for the user."""
    inputs = next((result.inputs for result in results if "scan" in result.inputs and scan is None), {})
    if inputs and not (scan := Path(inputs["scan"])).is_file():
        return None, (f"the scan is no longer at {scan}, so it is not shown. Name it with --scan.",)
    scene = None if scan is None else read_scan(scan, up or inputs.get("scan_up"), unit or inputs.get("scan_unit"))
    return without_objects(scene, tuple(item for result in results for item in result.objects)), ()
