"""Input rows, arranged as the aligned arrays that the models read."""
