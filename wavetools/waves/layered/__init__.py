"""Exact records of flat layers."""
