"""Which fixes to believe."""
