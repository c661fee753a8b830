"""Finding sources in records, without picks."""
