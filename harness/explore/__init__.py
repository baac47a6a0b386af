"""Finding out where and why a detector fails. Its results are for engineers, and never verdicts."""
