"""Tables as users bring them: frames, columns, dates, encoding and packing."""
