"""Whether the posteriors and the bands hold the truth as often as they say. `make calibration` runs it."""
