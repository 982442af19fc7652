"""One module for each file format. Every convention is converted here, once."""
