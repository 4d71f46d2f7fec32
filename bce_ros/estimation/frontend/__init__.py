"""From an epoch's ranges to signals that are linear in the states, with their slips found."""
