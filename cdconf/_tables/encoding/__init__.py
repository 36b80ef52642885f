"""From the readings of a column's cells to its values, and from those to a model's features."""
