"""Linear operators and their tests."""
