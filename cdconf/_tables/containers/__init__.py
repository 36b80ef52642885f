"""Arrays, lists and the frames of any library: their rows, columns, names and dtypes."""
