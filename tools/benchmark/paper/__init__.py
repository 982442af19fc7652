"""The HPS paper beside hps-fg."""
