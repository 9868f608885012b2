"""A lattice, and a Hamiltonian on it."""
