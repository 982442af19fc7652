"""Maps from a video alone: guided by odometry, or by structure from motion."""
