"""Jobs on video and maps: they read the files and run the stages in hps_fg.localization."""
