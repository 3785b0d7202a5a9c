"""The static day, as the trees solve it. Its own kernels are in `models/static`."""
