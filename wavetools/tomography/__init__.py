"""Maps and models from traveltimes and from values at stations."""
