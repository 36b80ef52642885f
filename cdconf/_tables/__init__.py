"""Tables as users bring them, in stages: containers, parsing, encoding and checks."""
