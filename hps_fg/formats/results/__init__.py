"""What a run writes, and exports of it."""
