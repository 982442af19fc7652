"""Self-calibration of the suit: each segment's fixed turn and length, from one fit over the take."""
