"""Many designs: sweeps, the risk frontier and the paper's studies."""
