"""The figures for fixed cameras in docs/benchmarks.md.

python -m tools.benchmark.multiview [PART...] [--aniposelib PYTHON] [--network FILE.onnx]
"""

import argparse
import sys
from pathlib import Path

from tools.benchmark import multiview_ablation, multiview_fuse, multiview_lab, multiview_real, multiview_video

PARTS = ("ablation", "real", "shifted", "lab", "cost", "video", "fuse")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder with cmu/ and multiview/")
    parser.add_argument("--aniposelib", type=Path, help="a Python that has aniposelib, which brings its own OpenCV")
    parser.add_argument("--network", type=Path, help="the output of tools.train_heatmap_network; else it is trained")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    if not (arguments.data / "cmu").is_dir():
        parser.error(f"{arguments.data} has no folder cmu; name the data with --data")
    targets: dict[str, bool] = {}
    if "ablation" in parts:
        targets |= multiview_ablation.measure(arguments.data / "cmu", arguments.aniposelib)
    if "real" in parts:
        targets |= multiview_real.measure(arguments.data / "multiview", arguments.aniposelib)
    if "shifted" in parts:
        targets |= multiview_real.measure_shifted(arguments.data / "multiview")
    if "lab" in parts:
        targets |= multiview_lab.measure()
    if "cost" in parts:
        targets |= multiview_lab.measure_cost()
    if "video" in parts:
        targets |= multiview_video.measure(arguments.data / "cmu", arguments.network)
    if "fuse" in parts:
        targets |= multiview_fuse.measure()
    print()
    for target, met in targets.items():
        print(f"{'met   ' if met else 'MISSED'}  {target}")
    if arguments.aniposelib is None and {"ablation", "real"} & set(parts):
        print("NOT RUN the comparisons with aniposelib: name a Python that has it with --aniposelib")
    sys.exit(not all(targets.values()))


if __name__ == "__main__":
    main()
