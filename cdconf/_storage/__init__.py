"""All that a pickle holds: the schema, the walker that follows it, and older formats."""
