"""Damages sample files at random, and checks that each ends in a result or an HpsError."""
