"""What one cell could mean. Nothing here looks at another cell, so the guarantee is safe."""
