import numpy as np
import pytest


def joints_by_bvhio(path, names, frames):
    """World positions (frames,names,3) in the file's own axes and units, by a reader that is not ours."""
    root = pytest.importorskip("bvhio").readAsHierarchy(str(path))
    joints = {joint.Name: joint for joint, _, _ in root.layout()}
    poses = []
    for frame in frames:
        root.loadPose(int(frame))
        poses.append([tuple(joints[name].PositionWorld) for name in names])
    return np.array(poses)
