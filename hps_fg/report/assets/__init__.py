"""The template, style and scripts that are written into each page."""
