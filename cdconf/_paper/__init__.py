"""The paper's experiment, its figures, and R's random draws."""
