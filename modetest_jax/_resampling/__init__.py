"""The forms in which a null density and its resamples travel."""
