"""Scans as surveyors and other programs write them."""

import struct

import numpy as np
import pytest

from hps_fg.errors import InputError
from hps_fg.formats.scans import read_scan
from tests.formats.scans.test_scans import POINTS, SURVEYED, ply_header, text_lines

FOOT = 1200 / 3937


def write_las(path, points, system=None, keys=(), extended=False, scale=1e-4):
    laspy, pyproj = pytest.importorskip("laspy"), pytest.importorskip("pyproj")
    data = laspy.create(point_format=3, file_version="1.4")
    data.header.offsets, data.header.scales = points.min(axis=0), [scale, scale, 1e-4]
    data.x, data.y, data.z = points.T
    if system:
        record = laspy.vlrs.known.WktCoordinateSystemVlr(
            pyproj.CRS(system).to_wkt("WKT1_GDAL" if extended else "WKT2_2019")
        )
        data.evlrs = laspy.vlrs.vlrlist.VLRList([record] * extended)
        data.vlrs.extend([record] * (not extended))
    if keys:
        entries = b"".join(struct.pack("<4H", key, 0, 1, value) for key, value in keys.items())
        data.vlrs.append(laspy.VLR("LASF_Projection", 34735, "", struct.pack("<4H", 1, 1, 0, len(keys)) + entries))
    data.write(path)
    return path


@pytest.mark.parametrize(
    ("across", "up", "declared"),
    [
        (1, FOOT, {"system": "EPSG:26910+6360"}),
        (FOOT, 1, {"system": "EPSG:2227+5703"}),
        (FOOT, FOOT, {"system": "EPSG:2227", "extended": True}),
        (1, 1, {"system": "EPSG:25832"}),
        (FOOT, FOOT, {"keys": {1024: 1, 3072: 2227}}),
        (0.3048, 1, {"keys": {1024: 1, 3072: 32767, 3076: 9002, 4099: 9001}}),
        (1, FOOT, {"keys": {1024: 1, 2048: 4269, 3072: 26910, 4096: 6360}}),
    ],
)
def test_a_survey_is_converted_by_the_units_that_it_declares(tmp_path, across, up, declared):
    path = write_las(tmp_path / "s.las", SURVEYED / [across, across, up], **declared)
    scan = read_scan(path)
    np.testing.assert_allclose(scan.points, SURVEYED, rtol=0, atol=1e-3)
    assert bool(scan.notes) == (across != 1 or up != 1)
    np.testing.assert_allclose(read_scan(path, unit="m").points, SURVEYED / [across, across, up], rtol=0, atol=1e-3)


@pytest.mark.parametrize("declared", [{"system": "EPSG:4326"}, {"keys": {1024: 2, 2048: 4326}}, {}])
def test_degrees_are_refused(tmp_path, declared):
    path = write_las(tmp_path / "s.las", POINTS / [73_000, 111_000, 1] + [8, 49, 0], scale=1e-9, **declared)
    with pytest.raises(InputError, match=r"degrees.*Project it"):
        read_scan(path)


def test_web_mercators_stretched_metres_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"changes lengths by 41%.*Project it"):
        read_scan(write_las(tmp_path / "s.las", SURVEYED, "EPSG:3857"))


@pytest.mark.parametrize("encoding", ["ascii", "binary"])
def test_pcd_with_upper_case_fields(tmp_path, encoding):
    header = "VERSION 0.7\nFIELDS X Y Z\nSIZE 8 8 8\nTYPE F F F\nCOUNT 1 1 1\n"
    header += f"WIDTH 300\nHEIGHT 1\nPOINTS 300\nDATA {encoding}\n"
    rows = POINTS.tobytes() if encoding == "binary" else "".join(f"{x} {y} {z}\n" for x, y, z in POINTS).encode()
    (tmp_path / "s.pcd").write_bytes(header.encode() + rows)
    np.testing.assert_allclose(read_scan(tmp_path / "s.pcd").points, POINTS)


@pytest.mark.parametrize("newline", ["\r", "\r\n", "\n"])
def test_a_binary_ply_whose_first_byte_is_a_line_feed(tmp_path, newline):
    points = POINTS.astype("<f4")
    points.view(np.uint8)[0, 0] = ord("\n")
    lines = ["ply", "format binary_little_endian 1.0", "element vertex 300", *(f"property float {a}" for a in "XYZ")]
    (tmp_path / "s.ply").write_bytes(newline.join([*lines, "end_header", ""]).encode() + points.tobytes())
    np.testing.assert_array_equal(read_scan(tmp_path / "s.ply").points, points)


@pytest.mark.parametrize("value", ["inf", "-nan", "1e400", "-1.#IND", "1.#QNAN0", "-nan(ind)"])
def test_a_text_ply_with_a_scalar_that_is_no_number(tmp_path, value):
    header = ply_header("ascii", "float").replace("end_header", "property float scalar_d\nend_header")
    (tmp_path / "s.ply").write_text(header + text_lines(POINTS).replace("\n", f" {value}\n"))
    np.testing.assert_array_equal(read_scan(tmp_path / "s.ply").points, POINTS)


def test_a_text_ply_with_a_column_that_its_header_lacks_is_refused(tmp_path):
    (tmp_path / "s.ply").write_text(ply_header("ascii", "float") + text_lines(POINTS).replace("\n", " 1\n"))
    with pytest.raises(InputError, match="rows have 7 values, but its header names 6"):
        read_scan(tmp_path / "s.ply")


def test_a_text_ply_with_a_folded_quad_and_elements_in_another_order(tmp_path):
    header = "ply\nformat ascii 1.0\nelement camera 1\nproperty float f\n"
    header += "element face 3\nproperty list uchar int vertex_index\n"
    header += "element vertex 4\nproperty list uchar float uv\n" + "".join(f"property float {a}\n" for a in "xyz")
    (tmp_path / "s.ply").write_text(
        header + "end_header\n9\n4 0 1 2 3\n0\n3 1 2 3\n0 0 0 0\n1 7 1 0 0\n0 0 1 0\n0 1 1 0\n"
    )
    scan = read_scan(tmp_path / "s.ply")
    assert scan.points.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]
    assert scan.triangles.tolist() == [[0, 1, 2], [0, 2, 3], [1, 2, 3]]


def test_a_text_ply_longer_than_one_block(tmp_path):
    (tmp_path / "s.ply").write_text(ply_header("ascii", "double").replace("300", "120000") + 400 * text_lines(SURVEYED))
    assert (tmp_path / "s.ply").stat().st_size > 1 << 22
    np.testing.assert_array_equal(read_scan(tmp_path / "s.ply").points, np.tile(SURVEYED, (400, 1)))


def test_a_backslash_continues_a_line_of_an_obj(tmp_path):
    (tmp_path / "s.obj").write_text("# C:\\scans\\\nv 0 0 0\nv 1 \\\n0 0\nv 1 1 0\nv 0 1 0\nf 1 \\ \n2\\\n3 4\n")
    scan = read_scan(tmp_path / "s.obj")
    assert scan.points[1].tolist() == [1, 0, 0] and scan.triangles.tolist() == [[0, 1, 2], [0, 2, 3]]
