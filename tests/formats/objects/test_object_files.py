import json
import zipfile

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hps_fg.core.records import Interaction, Scan
from hps_fg.core.trajectory import yaw_rotation
from hps_fg.errors import InputError
from hps_fg.formats.objects.objects_json import read_objects, write_objects
from hps_fg.formats.scans import write_scan
from tests.fusion.objects.takes import errand, placed

POINTS = np.random.default_rng(0).uniform([2, 3, 0], [3, 3.04, 2], (200, 3))
HINGE = {"point": [2, 3, 0], "axis": [0, 0, 2]}
PUSH = {"start": 1, "end": 2.5, "hands": ["right"]}
DOOR = {"name": "door", "model": "door.ply", "motion": "hinge", "hinge": HINGE, "interactions": [PUSH]}


@pytest.fixture
def read(tmp_path):
    write_scan(tmp_path / "door.ply", Scan(POINTS))
    (tmp_path / "empty.ply").touch()

    def read_entries(*entries, encoding="utf-8", **more):
        (tmp_path / "objects.json").write_text(json.dumps({"objects": entries, **more}), encoding=encoding)
        return read_objects(tmp_path / "objects.json")

    return read_entries


@pytest.mark.parametrize("kind", ["hinge", "sliding"])
def test_what_is_written_is_read_back(tmp_path, kind):
    things = errand(kind).objects
    write_objects(tmp_path / "objects.json", things)
    for thing in things:
        write_scan(tmp_path / f"{thing.name}.ply", thing.model)
    for read, thing in zip(read_objects(tmp_path / "objects.json"), things, strict=True):
        assert (read.name, read.motion, read.interactions) == (thing.name, thing.motion, thing.interactions)
        assert np.array_equal(read.pivot, thing.pivot) and np.array_equal(read.axis, thing.axis)
        assert read.limits == pytest.approx(thing.limits)
        assert np.allclose(read.sightings.matrices(), thing.sightings.matrices(), atol=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_people_type_it(read, encoding):
    typed = {"name": "Tu\u0308r 1", "motion": "Hinge ", "hinge": HINGE | {"limits": [-90, 0]}, "model": ".\\door.ply"}
    (door,) = read(DOOR | typed | {"interactions": [PUSH | {"hands": "Both"}]}, encoding=encoding)
    assert door.name == "Tür 1" and door.interactions == (Interaction(1, 2.5, (0, 1)),)
    assert door.axis.tolist() == [0, 0, 1] and door.limits == pytest.approx((-np.pi / 2, 0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "gone.ply"}, r'its "model" .*gone\.ply is missing'),
        ({"model": "x" * 5000}, "is missing"),
        ({"model": None}, 'has no "model"'),
        ({"model": "empty.ply"}, r'"model": .*empty\.ply'),
        ({"sightings": "door.ply"}, r'"sightings": .*door\.ply'),
        ({"hinge": {"point": [2, 3, 0]}}, '"hinge": has no usable "axis"'),
        ({"hinge": None}, '"hinge": has no usable "axis"'),
        ({"hinge": HINGE | {"axis": [0, 0, 0]}}, '"axis" has no length'),
        ({"hinge": HINGE | {"point": [2, 3]}}, 'has no usable "point"'),
        ({"hinge": HINGE | {"point": [200, 300, 0]}}, r"passes 3\d\d\.\d m from the model"),
        ({"hinge": HINGE | {"limits": [10, 90]}}, "0 must lie within them"),
        ({"hinge": HINGE | {"limit": [0, 90]}}, "Did you mean 'limits'"),
        ({"motion": "sliding"}, '"sliding": has no usable "axis"'),
        ({"motion": "swing"}, "Write one of hinge, planar, sliding, free"),
        ({"sighting": "a.tum"}, "Did you mean 'sightings'"),
        ({"interactions": PUSH}, "must be a list"),
        ({"interactions": [PUSH, {"start": 3}]}, "interaction 2: needs a start, an end and hands"),
        ({"interactions": [PUSH | {"end": 0.5}]}, r"interaction 1: runs from 1 to 0\.5 s"),
        ({"interactions": [PUSH | {"hands": ["foot"]}]}, "interaction 1: its hands are"),
    ],
)
def test_a_bad_entry_is_named(read, change, message):
    with pytest.raises(InputError, match=rf"objects\.json, object 'door'.*{message}"):
        read(DOOR | change)


def test_a_hand_is_not_in_two_places_at_once(read):
    later = {"name": "gate", "interactions": [PUSH | {"start": 9, "end": 10}, PUSH | {"start": 2, "end": 4}]}
    with pytest.raises(InputError, match=r"'gate', interaction 2: at 2 s the right hand is still on 'door' \(its inte"):
        read(DOOR, DOOR | later)
    assert len(read(DOOR, DOOR | {"name": "gate", "interactions": [PUSH | {"hands": ["left"]}]})) == 2


def test_names_and_versions(read):
    with pytest.raises(InputError, match="name of an earlier object"):
        read(DOOR, DOOR | {"name": "Door"})
    with pytest.raises(InputError, match='object 1: needs a "name"'):
        read(DOOR | {"name": "../door"})
    with pytest.raises(InputError, match="format version 2"):
        read(DOOR, format_version=2)


@pytest.mark.parametrize("own_frame", [False, True])
def test_ireplica_files_on_their_own_clock(tmp_path, own_frame):
    pivot, angles = np.array([2.0, 3, 0]), np.array([0, 1.2])
    turn, shift = (yaw_rotation(0.5), np.array([2.5, 3, 0])) if own_frame else (np.eye(3), np.zeros(3))
    write_scan(tmp_path / "door.ply", Scan((POINTS - shift) @ turn))
    locations = [
        {
            "time": time,
            "position": (pivot + swing @ (shift - pivot)).tolist(),
            "quaternion": Rotation.from_matrix(swing @ turn).as_quat(scalar_first=True).tolist(),
        }
        for time, swing in zip([100.5, 106], yaw_rotation(angles), strict=True)
    ]
    with zipfile.ZipFile(tmp_path / "door.json.zip", "w") as archive:
        hinge = ((pivot - shift) @ turn).tolist()
        archive.writestr("data.json", json.dumps({"center": [0, 0, 0], "hinge": hinge, "locations": locations}))
    contacts = {"interactions": [{"start": 102, "end": 104.5, "parts": ["left_hand", "right_hand"]}]}
    (tmp_path / "contacts.json").write_text(json.dumps(contacts))
    (door,) = read_objects(tmp_path / "door.json.zip", suit_start=100)
    assert (door.name, door.motion, door.interactions) == ("door", "hinge", (Interaction(2, 4.5, (0, 1)),))
    assert door.sighted_on_suit_clock and door.sightings.times.tolist() == [0.5, 6]
    assert door.pivot == pytest.approx(pivot)
    swung = (POINTS - pivot) @ yaw_rotation(angles).swapaxes(1, 2) + pivot
    assert np.allclose(placed(door.sightings, door.model.points), swung)


def test_a_name_in_a_code_page_is_read_with_a_note_or_refused_for_its_encoding(read, tmp_path):
    def saved(name, encoding):
        text = json.dumps({"objects": [DOOR | {"name": name}]}, ensure_ascii=False)
        (tmp_path / "objects.json").write_text(text, encoding=encoding)
        return read_objects(tmp_path / "objects.json")[0]

    assert (saved("дверь", "utf-8").name, saved("дверь", "utf-16").notes) == ("дверь", ())
    assert saved("Tür", "cp1252").name == "Tür" and "Windows-1252 was assumed" in saved("Tür", "cp1252").notes[0]
    for name, encoding in (("дверь", "cp1251"), ("门", "gbk"), ("ドア", "cp932"), ("stół", "cp1250")):
        with pytest.raises(InputError, match=r"object 1: the file's encoding is not UTF-8.*Save the file as UTF-8"):
            saved(name, encoding)


def test_ireplicas_own_folders_and_predicted_contacts(tmp_path):
    sequence, times = "SUB2_MPI_EG_door.02", 100 + np.arange(300) / 30
    for folder in ("object_models", "object_locations", "predicted_contacts", "gt_contacts"):
        (tmp_path / folder).mkdir()
    for name in ("MPI_EG_door", "door", "MPI_EG_sofa"):
        write_scan(tmp_path / f"object_models/{name}.ply", Scan(POINTS))
    locations = tmp_path / f"object_locations/{sequence}.json"
    locations.write_text(json.dumps({"locations": [{"time": 100, "position": [0, 0, 0], "quaternion": [1, 0, 0, 0]}]}))
    right = np.full(300, 0.1)
    right[[*range(60, 90), *range(92, 121), 200]] = 0.9
    with zipfile.ZipFile(tmp_path / f"predicted_contacts/{sequence}.json.zip", "w") as archive:
        hands = {"left_hand": [0.2] * 300, "right_hand": right.tolist()}
        archive.writestr("data.json", json.dumps({"timestamps": times.tolist(), "sequence": hands}))
    (door,) = read_objects(locations, suit_start=100)
    assert (door.name, door.interactions) == ("MPI_EG_door", (Interaction(2, 4, (1,)),))
    labelled = {"interactions": [{"start": 101, "end": 103, "parts": ["left_hand"]}]}
    (tmp_path / f"gt_contacts/{sequence}.json").write_text(json.dumps(labelled))
    assert read_objects(locations, suit_start=100)[0].interactions == (Interaction(1, 3, (0,)),)
    with pytest.raises(InputError, match=r"none of its 3 models is named in 'tour\.01'"):
        read_objects(locations.rename(locations.with_name("tour.01.json")))
