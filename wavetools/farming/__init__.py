"""Shell pipelines as tasks."""
