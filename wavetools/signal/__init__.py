"""Operations on traces and grids that know nothing of wave equations."""
