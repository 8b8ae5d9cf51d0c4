"""Error rates of `grsm verify`, where the truth is known."""
