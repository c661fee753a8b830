"""The reflectivity method: exact records of flat layers."""
