"""What every measurement shares: the lags and pair of a trace, results with tables, and the way over every pair."""
