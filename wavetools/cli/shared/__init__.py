"""The behaviour that all programs share: arguments, option types, input and output, and errors."""
