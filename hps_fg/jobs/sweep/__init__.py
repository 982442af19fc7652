"""Many runs: sweeps over settings, and batches of takes."""
