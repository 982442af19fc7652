"""A body from joints."""
