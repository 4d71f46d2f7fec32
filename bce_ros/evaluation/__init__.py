"""Error statistics, comparisons and reports."""
