"""Dynamic time warping between images; and the dips, horizons and fault throws within one."""
