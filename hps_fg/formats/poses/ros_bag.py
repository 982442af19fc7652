"""Poses in ROS 1 and ROS 2 bags, through the package of the `ros` extra. `run.bag:/odom` names a topic.

Messages are decoded by the standard definitions alone. A bag's own would be compiled into code, so they are not read.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.text import check_file
from hps_fg.formats.poses.rows import PoseRows
from hps_fg.runtime.extras import require

_SUFFIXES = (".bag", ".db3", ".mcap")
_WITH_TOPIC = re.compile(r"(.+?):(/?[\w/~]+)")
_PATH, _POINT, _TF = "nav_msgs/msg/Path", "geometry_msgs/msg/PointStamped", "tf2_msgs/msg/TFMessage"
_TYPES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
    "nav_msgs/msg/Odometry",
    _PATH,
    _POINT,
    _TF,
)

Row = tuple[float, ...]  # time, x, y, z and, but for a point, qx, qy, qz, qw


def bag_and_topic(path: Path) -> tuple[Path, str | None] | None:
    """The bag that a path names, and the topic after its colon. None for any other file."""
    named = None if path.exists() else _WITH_TOPIC.fullmatch(str(path))
    bag, topic = (Path(named[1]), "/" + named[2].lstrip("/")) if named else (path, None)
    bag = bag.parent if bag.name == "metadata.yaml" else bag
    return (bag, topic) if bag.suffix.lower() in _SUFFIXES or (bag / "metadata.yaml").is_file() else None


def bag_rows(bag: Path, topic: str | None) -> PoseRows:
    streams, topics = _read_streams(bag, topic)
    if not topics:
        kinds = ", ".join(kind.rpartition("/")[2] for kind in _TYPES)
        raise InputError(f"{bag}: has no topic of poses. Record one of the types {kinds}.")
    chosen = [topic] if topic in streams else list(streams)
    if len(chosen) != 1:
        problem = f"has no poses on {topic or 'any topic'}" if not chosen else "has several topics of poses"
        choices = sorted(chosen or topics)
        raise InputError(f"{bag}: {problem}. Name one of {', '.join(choices[:30])}, as in {bag}:{choices[0]}.")
    source, values = f"{bag}:{chosen[0]}", np.array(streams[chosen[0]])
    turned = values.shape[1] == 8
    quaternions = values[:, 4:] if turned else np.tile([0.0, 0.0, 0.0, 1.0], (len(values), 1))
    notes = () if turned else (f"{source} has no orientations, so only its positions are used.",)
    return PoseRows(
        source,
        lambda row: f"{source}, message {row + 1}",
        values[:, 0],
        values[:, 1:4],
        quaternions,
        False,
        notes,
        turned,
    )


def _read_streams(bag: Path, topic: str | None) -> tuple[dict[str, list[Row]], set[str]]:
    """The poses of the chosen topic or of all, and all topics of poses. Each frame in /tf is a stream, /tf/CHILD."""
    is_ros1, types = bag.is_file() and bag.suffix.lower() == ".bag", require("rosbags.typesys", "ros")
    store = types.get_typestore(types.Stores.ROS1_NOETIC if is_ros1 else types.Stores.ROS2_HUMBLE)
    if _TF not in store.fielddefs:
        store.register(types.get_types_from_msg("geometry_msgs/TransformStamped[] transforms", _TF))
    decode = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
    reader = require("rosbags.rosbag1" if is_ros1 else "rosbags.rosbag2", "ros").Reader
    if not bag.is_dir():
        check_file(bag)
    streams: dict[str, list[Row]] = defaultdict(list)
    paths = {}
    try:
        with reader(bag) as file:
            usable = {each.id: each for each in file.connections if each.msgtype in _TYPES}
            names = {key: "/" + each.topic.lstrip("/") for key, each in usable.items()}
            topics = set(names.values()) - {"/tf_static"}
            wanted = [each for key, each in usable.items() if _is_wanted(names[key], each.msgtype, topic)]
            for connection, recorded, content in file.messages(wanted) if wanted else ():
                name = names[connection.id]
                if connection.msgtype == _PATH:  # each message repeats the whole path so far
                    paths[name] = content
                    continue
                for stream, row in _rows(name, decode(content, connection.msgtype), recorded):
                    streams[stream].append(row)
        for name, content in paths.items():
            streams[name] = [_row(each, 0) for each in decode(content, _PATH).poses]
    except Exception as error:  # the readers pass on the errors of SQLite, YAML, struct and the decompressors
        raise InputError(
            f"{bag}: cannot be read as a ROS bag ({str(error)[:200].rstrip('.')}). Copy it again, or reindex it."
        ) from error
    if topic not in (None, *topics, *streams):
        return {}, topics | set(streams)
    return {name: rows for name, rows in streams.items() if rows}, topics


def _is_wanted(name: str, kind: str, topic: str | None) -> bool:
    if topic is None:
        return name != "/tf_static"
    return name == topic or (kind == _TF and topic.startswith(f"{name}/"))


def _rows(topic: str, message: Any, recorded: int) -> Iterator[tuple[str, Row]]:
    if not hasattr(message, "transforms"):
        yield topic, _row(message, recorded)
    for each in getattr(message, "transforms", ()):
        yield f"{topic}/{each.child_frame_id.lstrip('/')}", _row(each, recorded)


def _row(message: Any, recorded: int) -> Row:
    """Timed by its header, or by the recorder where that was left at zero."""
    stamp = message.header.stamp
    time = stamp.sec + 1e-9 * stamp.nanosec or 1e-9 * recorded
    if hasattr(message, "point"):
        return time, message.point.x, message.point.y, message.point.z
    if hasattr(message, "transform"):
        place, turn = message.transform.translation, message.transform.rotation
    else:
        pose = getattr(message.pose, "pose", message.pose)
        place, turn = pose.position, pose.orientation
    return time, place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w
