"""What all maps share: a grid of cells, the smooth inversion of any kernels on it, and the result."""
