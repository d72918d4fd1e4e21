"""From a formula and a study's covariates to a design matrix, free of PyMC."""
