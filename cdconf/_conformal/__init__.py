"""The conformal half: cells, scores, thresholds and sets. It knows no model."""
