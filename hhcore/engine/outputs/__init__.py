"""What is read from a solve: peaks, totals, daily series and early growth."""
