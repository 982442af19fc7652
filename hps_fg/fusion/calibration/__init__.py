"""Clock, camera mount, body size, and which fixes agree with the suit."""
