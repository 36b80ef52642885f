"""The fitted pilot model as one compiled function of a row. Learning has the same formulas."""
