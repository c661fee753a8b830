"""Multidimensional deconvolution, wavefield decomposition and Marchenko focusing."""
