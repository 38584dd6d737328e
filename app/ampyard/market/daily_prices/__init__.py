"""Daily prices that learn how load answers them, within a feeder's limits."""
