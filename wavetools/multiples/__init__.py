"""Multiples and other coherent noise: imaging with them, predicting them and taking them out."""
