"""GTSAM factor builders and robust kernels."""
