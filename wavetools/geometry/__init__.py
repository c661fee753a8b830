"""What traces mean: which are live, and their component, gather, line and place."""
