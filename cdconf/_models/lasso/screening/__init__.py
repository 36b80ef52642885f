"""The check of the features outside the working set."""
