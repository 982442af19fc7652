import base64
import json
import struct
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hps_fg.body.model import embedded_body
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import Z_UP_FROM_Y_UP
from hps_fg.core.records import Scan
from hps_fg.errors import InputError
from hps_fg.formats.scans import read_scan, write_scan
from hps_fg.formats.scans.open3d_loader import load_open3d
from hps_fg.scene.surface import Scene

RNG = np.random.default_rng(0)
POINTS = RNG.uniform(0, [8, 5, 3], (300, 3)).round(3)
SURVEYED = POINTS + np.array([412_000, 5_623_000, 310])
COLORS = RNG.integers(0, 256, (300, 3), np.uint8)
TRIANGLES = np.arange(300).reshape(-1, 3)


def open3d_cloud(path, points, **options):
    open3d = load_open3d()
    cloud = open3d.t.geometry.PointCloud(
        {"positions": open3d.core.Tensor(points), "colors": open3d.core.Tensor(COLORS)}
    )
    assert open3d.t.io.write_point_cloud(str(path), cloud, **options)


def open3d_mesh(path, points, **options):
    open3d = load_open3d()
    mesh = open3d.geometry.TriangleMesh(open3d.utility.Vector3dVector(points), open3d.utility.Vector3iVector(TRIANGLES))
    assert open3d.io.write_triangle_mesh(str(path), mesh.compute_triangle_normals(), **options)


def text_lines(points, start="", separator=" "):
    return "".join(start + separator.join(map(str, [*p, *c])) + "\n" for p, c in zip(points, COLORS, strict=True))


def ply_header(encoding, kind):
    properties = [f"{kind} {axis}" for axis in "xyz"] + [f"uchar {name}" for name in ("red", "green", "blue")]
    return (
        f"ply\nformat {encoding} 1.0\nelement vertex 300\n"
        + "".join(f"property {p}\n" for p in properties)
        + "end_header\n"
    )


def text_ply(path, points):
    path.write_text(ply_header("ascii", "float") + text_lines(points), encoding="utf-16", newline="\r\n")


def big_endian_ply(path, points):
    rows = np.c_[points.astype(">f8").view(np.uint8), COLORS]
    path.write_bytes(ply_header("binary_big_endian", "double").encode() + rows.tobytes())


def obj(path, points):
    path.write_text(text_lines(points, "v ") + "".join(f"f {a}/1/1 {b}//2 {c - 301}\n" for a, b, c in TRIANGLES + 1))


def las(path, points, wkt=None):
    laspy = pytest.importorskip("laspy")
    data = laspy.create(point_format=2)
    data.header.offsets, data.header.scales = points.min(axis=0), [1e-4] * 3
    data.x, data.y, data.z = points.T
    data.red, data.green, data.blue = COLORS.T.astype(np.uint16) * 257
    if wkt:
        data.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(wkt))
    data.write(path)


def e57(path, points):
    """Two stations, each turned half round."""
    with pytest.importorskip("pye57").E57(str(path), mode="w") as file:
        for rows in (slice(0, 100), slice(100, None)):
            station = points[rows][0]
            fields = dict(
                zip(["cartesianX", "cartesianY", "cartesianZ"], ((points[rows] - station) * [-1, -1, 1]).T, strict=True)
            )
            fields |= dict(zip(["colorRed", "colorGreen", "colorBlue"], COLORS[rows].T, strict=True))
            file.write_scan_raw(fields, rotation=np.array([0.0, 0, 0, 1]), translation=station)


def gltf(path, points, **changes):
    """Points in a scaled node, under a parent that holds the large offset."""
    y_up = points[:, [0, 2, 1]] * [1, 1, -1]
    content = ((y_up - y_up[0]) / 2).astype("<f4").tobytes()
    document = {
        "scenes": [{"nodes": [0]}],
        "nodes": [{"translation": y_up[0].tolist(), "children": [1]}, {"scale": [2, 2, 2], "mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": 0}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": len(points)}],
        "bufferViews": [{"buffer": 0, "byteLength": len(content)}],
        "buffers": [{"uri": "data:application/octet-stream;base64," + base64.b64encode(content).decode()}],
    }
    path.write_text(json.dumps(document | changes))


def zipped(path, points):
    write_scan(path.with_suffix(".ply"), Scan(points, colors=COLORS))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path.with_suffix(".ply"), "hall/pointcloud.ply")
        archive.writestr("hall/chair.obj", "v 0 0 0")


WRITERS = {
    "cloud.PLY": lambda path, points: write_scan(path, Scan(points, colors=COLORS)),
    "mesh.ply": lambda path, points: write_scan(path, Scan(points, TRIANGLES, COLORS)),
    "open3d.ply": open3d_cloud,
    "text.ply": text_ply,
    "big_endian.ply": big_endian_ply,
    "binary.pcd": open3d_cloud,
    "compressé.pcd": lambda path, points: open3d_cloud(path, points, compressed=True),
    "text.pcd": lambda path, points: open3d_cloud(path, points, write_ascii=True),
    "mesh.obj": obj,
    "cloud.xyz": lambda path, points: path.write_text(
        "//X;Y;Z;R;G;B\n" + text_lines(points, "", ";").replace(".", ",")
    ),
    "cloud.las": las,
    "cloud.laz": las,
    "stations.e57": e57,
    "nodes.gltf": gltf,
    "scene.zip": zipped,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_keeps_survey_coordinates_and_colours(tmp_path, name):
    WRITERS[name](tmp_path / name, SURVEYED)
    scan = read_scan(tmp_path / name)
    np.testing.assert_allclose(scan.points, SURVEYED, rtol=0, atol=2e-4)
    np.testing.assert_array_equal(scan.colors, None if name == "nodes.gltf" else COLORS)
    np.testing.assert_array_equal(scan.triangles, TRIANGLES if name.startswith("mesh") else None)


@pytest.mark.parametrize("name", ["mesh.glb", "mesh.stl", "mesh.ply", "text.ply", "mesh.obj"])
def test_meshes_from_another_writer(tmp_path, name):
    open3d_mesh(tmp_path / name, POINTS, write_ascii=name == "text.ply")
    scan = read_scan(tmp_path / name, up="z")
    np.testing.assert_allclose(scan.points[scan.triangles], POINTS[TRIANGLES], atol=1e-5)


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_off_file_is_refused_and_nothing_else_is_printed(tmp_path, name, capfd):
    path = tmp_path / name
    WRITERS[name](path, POINTS)
    path.write_bytes(path.read_bytes()[: -30 if name == "mesh.obj" else -412])
    capfd.readouterr()
    with pytest.raises(InputError, match=f"{name}.*cut off"):
        read_scan(path)
    assert capfd.readouterr() == ("", "")


@given(
    name=st.sampled_from(["cloud.PLY", "mesh.ply", "mesh.obj", "nodes.gltf", "scene.zip", "cloud.xyz"]),
    place=st.integers(0, 450),
    junk=st.binary(min_size=1, max_size=4) | st.sampled_from([b"9", b"-", b" ", b"\n"]),
)
def test_a_damaged_file_gives_finite_points_or_a_message(tmp_path_factory, name, place, junk):
    path = tmp_path_factory.getbasetemp() / name
    WRITERS[name](path, POINTS)
    content = path.read_bytes()
    path.write_bytes(content[:place] + junk + content[place + len(junk) :])
    try:
        assert np.isfinite(read_scan(path).points).all()
    except InputError as error:
        assert name in str(error)


def test_millimetres_are_named_and_flags_convert_units_and_axes(tmp_path):
    write_scan(tmp_path / "s.ply", Scan(1000 * POINTS[:, [0, 2, 1]] * [1, 1, -1]))
    with pytest.raises(InputError, match="--scan-unit mm"):
        read_scan(tmp_path / "s.ply")
    np.testing.assert_allclose(read_scan(tmp_path / "s.ply", up="y", unit="mm").points, POINTS)
    with pytest.raises(InputError, match="--scan-up is 'w'"):
        read_scan(tmp_path / "s.ply", up="w")


def test_a_las_file_in_feet_becomes_metres(tmp_path):
    las(tmp_path / "s.las", SURVEYED * 3937 / 1200, 'PROJCS["x",UNIT["US survey foot",0.304800609601219]]')
    np.testing.assert_allclose(read_scan(tmp_path / "s.las").points, SURVEYED, rtol=0, atol=1e-3)


def test_survey_coordinates_in_single_precision_are_noted(tmp_path):
    write_scan(tmp_path / "s.ply", Scan(SURVEYED.astype(np.float32)))
    assert "rounded to 50 cm" in read_scan(tmp_path / "s.ply").notes[0]


def test_nan_points_are_left_out_with_their_triangles(tmp_path):
    points = POINTS.copy()
    points[1, 2] = np.nan
    write_scan(tmp_path / "s.ply", Scan(points, TRIANGLES))
    scan = read_scan(tmp_path / "s.ply")
    np.testing.assert_array_equal(scan.points[scan.triangles], POINTS[TRIANGLES[1:]])
    assert "Left out 1 points" in scan.notes[0]
    write_scan(tmp_path / "s.ply", Scan(points * np.nan))
    with pytest.raises(InputError, match="every point is NaN"):
        read_scan(tmp_path / "s.ply")


def test_binary_ply_faces_of_mixed_sizes_with_other_properties(tmp_path):
    def read(polygons):
        header = ply_header("binary_little_endian", "double").replace("end_header", f"element face {len(polygons)}")
        header += "property short flags\nproperty list uchar uint32 vertex_index\nproperty list uchar float uv\n"
        faces = [struct.pack(f"<hB{len(ids)}IB2f", 7, len(ids), *ids, 2, 0.5, 0.5) for ids in polygons]
        vertices = np.c_[POINTS.view(np.uint8), COLORS].tobytes()
        (tmp_path / "s.ply").write_bytes(header.encode() + b"end_header\n" + vertices + b"".join(faces))
        return read_scan(tmp_path / "s.ply").triangles.tolist()

    assert read([[0, 1, 2], [3, 4, 5], [6, 7, 8, 9], [9, 1, 2]]) == [
        [0, 1, 2],
        [3, 4, 5],
        [6, 7, 8],
        [6, 8, 9],
        [9, 1, 2],
    ]
    with pytest.raises(InputError, match="damaged"):
        read([[0, 1, 2, 99_999_999]])


def test_obj_polygons_become_triangles(tmp_path):
    (tmp_path / "s.obj").write_text("v 0 0 0\nv 1 0 0\nvn 0 0 1\nv 1 1 0\nv 0 1 0 # last\nf 1 2 3 4\n")
    assert read_scan(tmp_path / "s.obj").triangles.tolist() == [[0, 1, 2], [0, 2, 3]]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"extensionsRequired": ["KHR_draco_mesh_compression"]}, "without mesh compression"),
        ({"buffers": [{"uri": "../other.bin"}]}, "outside its folder"),
        ({"nodes": [{"children": [0]}]}, "damaged"),
    ],
)
def test_gltf_that_cannot_be_used_is_named(tmp_path, changes, words):
    gltf(tmp_path / "s.gltf", POINTS, **changes)
    with pytest.raises(InputError, match=words):
        read_scan(tmp_path / "s.gltf")


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"a.ply": b"x", "b.pcd": b"x"}, "several scans"),
        ({"inner.zip": b"x"}, "no scan"),
        ({"a.ply": bytes(20_000_000)}, "over the limit"),
        ({"a.ply": ply_header("ascii", "float").replace("300", "9" * 10)}, r"s\.zip.a\.ply.*over the limit"),
    ],
)
def test_archives_that_cannot_be_used_are_named(tmp_path, members, words):
    with zipfile.ZipFile(tmp_path / "s.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    with pytest.raises(InputError, match=words):
        read_scan(tmp_path / "s.zip")


@pytest.mark.parametrize("place", [(2.0, 0.0), (1.8, -0.3), (2.4, 0.2)])
def test_the_floor_of_a_real_laser_scan_is_found_under_a_standing_body(shared, place):
    """This scan's ceiling has more points than its floor, which slopes by 2 cm a metre."""
    scan, body = read_scan(shared / "data/scans/room.pcd"), embedded_body().shaped()
    soles = body.vertices[body_regions(body).contacts[:4].ravel()] @ Z_UP_FROM_Y_UP.T
    soles += [*place, -1.2 - soles[:, 2].min()]
    ground = Scene(scan, around=np.array([[*place, 0.4]])).ground(soles)
    below = scan.points[(np.linalg.norm(scan.points[:, :2] - place, axis=1) < 0.3) & (scan.points[:, 2] < -1.1), 2]
    assert len(scan.points) == 112_586
    assert ground.found.mean() > 0.7
    np.testing.assert_allclose(ground.points[ground.found, 2], np.median(below), atol=0.015)


@pytest.mark.parametrize("count", ["records", "points in a chunk", "chunks"])
def test_a_laz_file_with_a_huge_count_is_refused_before_it_is_believed(tmp_path, count):
    las(tmp_path / "cloud.laz", POINTS)
    data = bytearray((tmp_path / "cloud.laz").read_bytes())
    table = struct.unpack_from("<q", data, struct.unpack_from("<I", data, 96)[0])[0]
    data[{"records": 103, "points in a chunk": data.index(b"laszip encoded") + 67, "chunks": table + 7}[count]] = 0xF0
    (tmp_path / "cloud.laz").write_bytes(data)
    with pytest.raises(InputError, match="cut off"):
        read_scan(tmp_path / "cloud.laz")
