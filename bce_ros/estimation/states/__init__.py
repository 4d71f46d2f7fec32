"""What is estimated: blocks of states, their places in a graph, and their values."""
