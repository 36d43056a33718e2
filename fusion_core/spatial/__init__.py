"""Pure numerics: the sphere, grids, covariance models, variograms and solvers."""
