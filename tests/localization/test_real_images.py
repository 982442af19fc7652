import numpy as np

from tools.benchmark.localization.data import balbianello, cabinet, held_out_errors


def test_the_textureless_cabinet(shared, tmp_path):
    images = cabinet(shared / "data" / "rgbd_cabinet")
    metres = held_out_errors(images[::2], images[1::2], "xfeat", tmp_path)[:, 0]
    assert (metres < 0.1).sum() >= 27
    assert metres[np.isfinite(metres)].max() < 0.5


def test_the_cabinets_unmapped_side_is_not_taken_for_the_mapped_one(shared, tmp_path):
    images = cabinet(shared / "data" / "rgbd_cabinet")
    assert np.isinf(held_out_errors(images[:22:2], images[33:47:3], "xfeat", tmp_path)).all()


def test_each_photograph_of_balbianello_from_the_other_four(tmp_path):
    images = balbianello()
    for held in images:
        others = [image for image in images if image is not held]
        assert held_out_errors(others, [held], "xfeat", tmp_path)[0, 1] < 1
