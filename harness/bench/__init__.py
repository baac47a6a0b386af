"""The roles that cases know, the bench file, and the wiring between them."""
