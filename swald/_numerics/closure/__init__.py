"""Routes through all the intersections of a closed test."""
