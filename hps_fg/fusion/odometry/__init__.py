"""The drifting side: a suit or a tracker, with the faults that its own data show taken out."""
