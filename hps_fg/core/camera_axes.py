"""Other conventions for a camera's own axes. Ours are OpenCV's: X right, Y down, Z forward."""

import numpy as np

# Each holds OpenCV's axes as columns, so that `rotations @ OPENGL` converts poses to them.
OPENGL = np.diag([1.0, -1.0, -1.0])  # X right, Y up, Z backward
