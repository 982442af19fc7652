"""One motion on the skeletons of other programs."""

from dataclasses import replace

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.geometry import swing
from hps_fg.formats.results.bvh_writer import channel_values, write_channels
from hps_fg.formats.suits.bvh_file import CHANNELS, BvhJoint, bvh_kinematics, open_bvh

DOWN = -bones.UP


def rerigged(source, path, axes=(), unit=1.0, world=None, without=(), change=lambda joint: joint):
    """`axes` gives joints, by name, other axes of their own; `without` cuts off the named joints and all below."""
    header, blocks = open_bvh(source)
    rotations, positions = bvh_kinematics(header.joints, next(blocks), list(range(len(header.joints))))
    turns = np.array([dict(axes).get(joint.name, np.eye(3)) for joint in header.joints])
    kept, joints = [], []
    for index, joint in enumerate(header.joints):
        if joint.name not in without and joint.parent in (-1, *kept):
            tip = None if joint.end_site is None else unit * joint.end_site @ turns[index]
            parent = kept.index(joint.parent) if kept else -1
            offset, column = unit * joint.offset @ turns[joint.parent], sum(len(each.channels) for each in joints)
            joints.append(change(replace(joint, parent=parent, offset=offset, end_site=tip, first_column=column)))
            kept.append(index)
    world = np.eye(3) if world is None else world
    rows = channel_values(joints, (world @ rotations @ turns)[:, kept], unit * positions[:, kept] @ world.T)
    write_channels(path, joints, np.arange(len(rows)) / header.frame_rate, [rows])
    return path


def write_slimevr(path, suit, arms=True):
    """The skeleton hangs from the head, in metres, and every bone runs down its own Y axis."""
    turns, places = bones.Z_UP_FROM_Y_UP.T @ suit.rotations, suit.positions @ bones.Z_UP_FROM_Y_UP
    hips = places[:, bones.HIPS].mean(1)
    tree = [  # name, parent, the segment that it turns with, where it starts, and where it points in a T-pose
        ("HEAD", None, 15, places[:, 15] + turns[:, 15] @ [0, 0, 0.1], -bones.FORWARD),
        ("NECK", "HEAD", 12, places[:, 15], DOWN),
        ("UPPER_CHEST", "NECK", 9, places[:, 12], DOWN),
        ("CHEST", "UPPER_CHEST", 6, places[:, 9], DOWN),
        ("WAIST", "CHEST", 3, places[:, 6], DOWN),
        ("HIP", "WAIST", 0, places[:, 3], DOWN),
    ]
    for n, (side, out) in enumerate((("LEFT_", bones.LEFT), ("RIGHT_", -bones.LEFT))):
        tree += [(side + "HIP", "HIP", 0, hips, out)]
        leg = ("HIP", "UPPER_LEG", "LOWER_LEG", "FOOT"), bones.LEGS[n], (DOWN, DOWN, bones.FORWARD)
        tree += [(side + "SHOULDER", "NECK", bones.COLLARS[n], places[:, bones.COLLARS[n]], out)]
        arm = ("SHOULDER", "UPPER_ARM", "LOWER_ARM", "HAND"), bones.ARMS[n], (out, out, out)
        for names, limb, directions in (leg, arm) if arms else (leg,):
            for k, joint in enumerate(limb):
                tree += [(side + names[k + 1], side + names[k], joint, places[:, joint], directions[k])]

    def below(parent):
        return [row for each in tree if each[1] == parent for row in (each, *below(each[0]))]

    tree = below(None)
    names, parents = [row[0] for row in tree], [row[1] for row in tree]
    joints = [
        BvhJoint(name, names.index(parent) if parent else -1, 0.1 * DOWN, CHANNELS, 6 * n)
        for n, (name, parent) in enumerate(zip(names, parents, strict=True))
    ]
    joints = [joint if joint.name in parents else replace(joint, end_site=0.1 * DOWN) for joint in joints]
    rotations = np.stack([turns[:, row[2]] @ swing(DOWN, row[4]) for row in tree], axis=1)
    write_channels(path, joints, suit.times, [channel_values(joints, rotations, np.stack([r[3] for r in tree], 1))])
    return path
