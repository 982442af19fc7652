import numpy as np
import pytest

from hps_fg.errors import InputError
from hps_fg.formats.poses.fixes import read_fixes
from tests.formats.poses.test_fixes import POSES, XYZW, assert_same

rosbag1, rosbag2, typesys = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag1", "rosbag2", "typesys"))
BAGS = ["run.bag", "sqlite3", "mcap"]


def messages(store, stamped):
    """For each frame, a message for each topic. They are recorded a second after their stamps."""

    def new(kind, *fields):
        return store.types[kind.replace("/", "/msg/") if "/" in kind else f"geometry_msgs/msg/{kind}"](*fields)

    path, spread, zero = [], np.zeros(36), new("Vector3", 0.0, 0.0, 0.0)
    for time, place, turn in zip(POSES.times, POSES.positions, XYZW, strict=True):
        stamp = new("builtin_interfaces/Time", *divmod(round(1e9 * time) * stamped, 10**9))
        header = new("std_msgs/Header", *[0] * (len(store.fielddefs["std_msgs/msg/Header"][1]) - 2), stamp, "map")
        pose = new("Pose", new("Point", *place), new("Quaternion", *turn))
        twist, shift = new("TwistWithCovariance", new("Twist", zero, zero), spread), new("Vector3", *place)
        links = [("head", shift), ("wheel", zero)]
        frames = [new("TransformStamped", header, name, new("Transform", at, pose.orientation)) for name, at in links]
        path.append(new("PoseStamped", header, pose))
        yield (
            round(1e9 * (time + 1)),
            {
                "/pose": path[-1],
                "/amcl": new("PoseWithCovarianceStamped", header, new("PoseWithCovariance", pose, spread)),
                "/vio/odom": new("nav_msgs/Odometry", header, "head", new("PoseWithCovariance", pose, spread), twist),
                "/path": new("nav_msgs/Path", header, list(path)),
                "/tf": new("tf2_msgs/TFMessage", frames),
                "/tag": new("PointStamped", header, pose.position),
                "/chat": new("std_msgs/String", "hello"),
            },
        )


def write_bag(path, topics=None, stamped=True):
    is_ros1 = path.suffix == ".bag"
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if is_ros1 else typesys.Stores.ROS2_JAZZY)
    if is_ros1:
        store.register(
            typesys.get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage")
        )
        writer, encode = rosbag1.Writer(path), store.serialize_ros1
    else:
        storage = rosbag2.StoragePlugin[path.name.upper()]
        writer, encode = rosbag2.Writer(path, version=8, storage_plugin=storage), store.serialize_cdr
    with writer:
        connections = {}
        for recorded, frame in messages(store, stamped):
            for topic in topics or frame:
                kind = frame[topic].__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=store)
                writer.write(connections[topic], recorded, encode(frame[topic], kind))
    return path


@pytest.mark.parametrize("name", BAGS)
def test_each_kind_of_topic_gives_the_same_poses(tmp_path, name):
    bag = write_bag(tmp_path / name)
    for topic in ("/pose", "amcl", "/vio/odom", "/path", "/tf/head"):
        assert_same(read_fixes(f"{bag}:{topic}").poses)
    tag = read_fixes(f"{bag}:/tag")
    assert not tag.has_rotations and np.allclose(tag.poses.positions, POSES.positions)
    for wrong, words in (
        ("", "several topics.*/tf/wheel.*as in"),
        (":/chat", "no poses on /chat.*/pose"),
        (":/tf", "/tf/head"),
    ):
        with pytest.raises(InputError, match=words):
            read_fixes(f"{bag}{wrong}")


@pytest.mark.parametrize("name", BAGS)
def test_the_only_topic_of_poses_needs_no_name_and_a_cut_off_bag_is_refused(tmp_path, name):
    bag = write_bag(tmp_path / name, ["/chat", "/pose"])
    file = bag if bag.is_file() else next(bag.glob(f"{name}*"))
    assert_same(read_fixes(bag).poses)
    assert_same(read_fixes(file).poses)
    file.write_bytes(file.read_bytes()[:3000])
    with pytest.raises(InputError, match="cannot be read as a ROS bag"):
        read_fixes(bag)


def test_messages_without_stamps_are_timed_by_the_recorder(tmp_path):
    fixes = read_fixes(write_bag(tmp_path / "run.bag", ["/pose"], stamped=False))
    np.testing.assert_allclose(fixes.poses.times, POSES.times + 1)


def test_a_bag_without_poses_says_so(tmp_path):
    with pytest.raises(InputError, match="no topic of poses"):
        read_fixes(write_bag(tmp_path / "run.bag", ["/chat"]))
