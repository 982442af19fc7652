"""Lenses, images, video, keypoints and maps."""
