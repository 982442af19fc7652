"""The work of `hps-fg localize`, which `fuse --video` shares."""
