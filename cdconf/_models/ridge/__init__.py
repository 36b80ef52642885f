"""Ridge regression in closed form, for `ConformalLasso(l1_ratio=0)`."""
