"""Statistics, plots, HTML, JUnit and comparison."""
