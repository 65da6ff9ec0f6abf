"""The reader of dated tables of exposure, covariates and factors, for claims and counts."""
