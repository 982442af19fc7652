import struct
import sys

import av
import cv2
import numpy as np
import pytest

from hps_fg.errors import InputError
from hps_fg.formats.cameras.video import open_video
from hps_fg.jobs.localize.audio import clap_time
from hps_fg.simulation.head_video.filming import write_video


def numbered(count):
    return [np.full((48, 64), 10 + 2 * index, np.uint8) for index in range(count)]


def numbers(frames):
    return [round((frame.image.mean() - 10) / 2) for frame in frames]


def encode(path, images, codec="libx264", sound=None):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 25, options={"g": "10", "crf": "10"}, width=64, height=48, bit_rate=10**6)
        audio = None if sound is None else container.add_stream("aac", 48_000, layout="mono")
        for image in images:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, "gray")))
        container.mux(stream.encode())
        if audio:
            frame = av.AudioFrame.from_ndarray(sound[None].astype(np.float32), "fltp", "mono")
            frame.sample_rate, frame.pts = 48_000, 0
            container.mux([*audio.encode(frame), *audio.encode()])
    return path


def test_a_video_keeps_its_own_uneven_timestamps(tmp_path):
    times = 1.5 + np.cumsum(np.random.default_rng(0).choice([0.02, 0.04, 0.1], 40))
    write_video(tmp_path / "v.mp4", times, numbered(40))
    video = open_video(tmp_path / "v.mp4", fps=10)
    assert video.times == pytest.approx(times, abs=1e-3)
    assert "--camera-fps was not used" in video.notes[0]


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("v.mp4", "libx264"),
        ("v.mkv", "libx264"),
        ("v.ts", "libx264"),
        ("v.avi", "libx264"),
        ("v.avi", "mpeg4"),
        ("v.h264", "libx264"),
    ],
)
def test_chosen_frames_are_the_right_ones(tmp_path, name, codec):
    video = open_video(encode(tmp_path / name, numbered(100), codec), fps=25)
    assert np.diff(video.times) == pytest.approx(np.full(99, 0.04), abs=1e-3)
    assert numbers(video.frames([99, 0, 41, 42, 70])) == [0, 41, 42, 70, 99]
    assert numbers(video.frames([58])) == [58]


def test_a_phone_video_is_turned_as_a_player_turns_it(tmp_path):
    image = np.zeros((48, 64), np.uint8)
    image[:16, :16] = 200
    # The track's matrix, as a phone that is held upright writes it.
    plain, turned = (struct.pack(">9i", a, b, 0, -b, a, 0, 0, 0, 1 << 30) for a, b in ((1 << 16, 0), (0, 1 << 16)))
    before, box, after = encode(tmp_path / "v.mp4", [image] * 3).read_bytes().partition(b"tkhd")
    (tmp_path / "v.mp4").write_bytes(before + box + after.replace(plain, turned, 1))
    video = open_video(tmp_path / "v.mp4")
    assert video.size == (48, 64)
    assert next(video.frames()).image[:16, -16:].mean() > 190


def test_tags_that_are_not_utf_8_do_no_harm(tmp_path):
    content = encode(tmp_path / "v.mp4", numbered(3)).read_bytes()
    assert b"VideoHandler" in content
    (tmp_path / "v.mp4").write_bytes(content.replace(b"VideoHandler", b"Vid\xe9oHandler"))
    assert numbers(open_video(tmp_path / "v.mp4").frames()) == [0, 1, 2]


@pytest.mark.parametrize(
    ("names", "given"),
    [
        (["GX010042.MP4", "GX020042.MP4", "GX030042.MP4"], "GX010042.MP4"),
        (["GOPR0042.MP4", "GP010042.MP4", "GP020042.MP4"], "."),
        (["DJI_9.mp4", "DJI_10.mp4", "DJI_11.mp4"], "."),
    ],
)
def test_chapters_are_one_video(tmp_path, names, given):
    for number, name in enumerate(names):
        encode(tmp_path / name, numbered(90)[30 * number : 30 * number + 30])
    video = open_video(tmp_path / given)
    assert video.times == pytest.approx(np.arange(90) / 25)
    assert [frame.image.mean() for frame in video.frames([0, 29, 30, 75, 89])] == pytest.approx(
        [10, 68, 70, 160, 188], abs=1
    )
    assert "Joined 3 chapters" in video.notes[0]
    before = video.state
    (tmp_path / names[2]).write_bytes(b"")
    assert video.state != before


def test_chapters_of_another_recording_or_after_a_missing_one_are_not_joined(tmp_path):
    for name in ("GH010042.MP4", "GH010043.MP4", "GH030043.MP4"):
        encode(tmp_path / name, numbered(5))
    assert len(open_video(tmp_path / "GH010042.MP4")) == 5
    with pytest.raises(InputError, match="two recordings"):
        open_video(tmp_path)
    with pytest.raises(InputError, match=r"GH030043\.MP4: the chapter before it is missing"):
        open_video(tmp_path / "GH010043.MP4")
    write_video(tmp_path / "GH020042.MP4", [0, 1], [np.zeros((32, 32), np.uint8)] * 2)
    with pytest.raises(InputError, match="is 32 x 32, so it is no chapter"):
        open_video(tmp_path / "GH010042.MP4")


@pytest.mark.parametrize(
    ("names", "times"),
    [
        (["f9.png", "f10.PNG", "f12.png"], [0.9, 1.0, 1.2]),
        (["1341841278.5.png", "1341841279.0.png", "1341841281.25.png"], [1341841278.5, 1341841279, 1341841281.25]),
        (["a.png", "b.png", "c.png"], [0, 0.1, 0.2]),
    ],
)
def test_a_folder_is_timed_by_its_names(tmp_path, names, times):
    for name, image in zip(names, numbered(3), strict=True):
        cv2.imwrite(str(tmp_path / name), image)
    (tmp_path / f"._{names[0]}").write_bytes(b"macOS")
    video = open_video(tmp_path, fps=10)
    assert video.times == pytest.approx(times, abs=1e-6)
    assert numbers(video.frames()) == [0, 1, 2]


def test_files_that_are_no_video(tmp_path):
    whole = encode(tmp_path / "v.mp4", numbered(50)).read_bytes()
    (tmp_path / "cut.mp4").write_bytes(whole[: len(whole) // 3])
    (tmp_path / "empty").mkdir()
    for name, words in (("cut.mp4", "cut short"), ("none.mp4", "no such video"), ("empty", "holds no images")):
        with pytest.raises(InputError, match=words):
            open_video(tmp_path / name)


def test_the_clap_is_told_from_steps_speech_and_a_beep(tmp_path):
    rng, clock = np.random.default_rng(0), np.arange(4 * 48_000) / 48_000

    def burst(start, decay):
        return (clock >= start) * np.exp(-np.abs(clock - start) / decay) * rng.standard_normal(len(clock))

    others = 0.002 * rng.standard_normal(len(clock)) + 0.03 * burst(0.4, 0.02)
    others += 0.4 * np.sin(2 * np.pi * 2000 * clock) * (np.abs(clock - 1.0) < 0.15)
    others += 0.3 * np.sin(2 * np.pi * 220 * clock) ** 3 * np.exp(-(((clock - 1.7) / 0.15) ** 2))
    assert clap_time(
        encode(tmp_path / "clap.mp4", numbered(100), sound=others + 0.3 * burst(2.345, 0.03))
    ) == pytest.approx(2.345, abs=0.004)
    assert (
        clap_time(encode(tmp_path / "none.mp4", numbered(100), sound=others * (clock > 0.7) + 0.002 * burst(0, 99)))
        is None
    )
    assert clap_time(encode(tmp_path / "mute.mp4", numbered(5))) is None


def test_a_missing_extra_does_not_pass_for_damaged_images(tmp_path, monkeypatch):
    cv2.imwrite(str(tmp_path / "0.png"), numbered(1)[0])
    monkeypatch.setitem(sys.modules, "cv2", None)
    with pytest.raises(InputError, match=r"hps-fg\[video\]"):
        open_video(tmp_path)
