"""What the command line and the nodes share: the process, the terminal, and whole runs."""
