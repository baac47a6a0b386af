"""Rule sets: their files, their signals, drawing and validating a burst, and pass rules."""
