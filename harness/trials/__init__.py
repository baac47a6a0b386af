"""What cases share: firing and observing, the statistical loop, and timing from a trace."""
