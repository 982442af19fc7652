"""Progress, timing, checkpoints, parallel work and optional packages."""
