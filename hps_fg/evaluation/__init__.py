"""Errors of a result against whatever truth there is."""
