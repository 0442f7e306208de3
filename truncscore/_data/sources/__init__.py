"""Long visit data and ADaM data sets, cut to a row per subject."""
