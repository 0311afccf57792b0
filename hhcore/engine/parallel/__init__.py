"""How MPI ranks share one system's states."""
