"""The estimator, with a package for each stage."""
