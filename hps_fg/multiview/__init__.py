"""Body pose from fixed, calibrated cameras and optional limb IMUs."""
