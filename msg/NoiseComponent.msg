# One Gaussian of a NoiseMixture of d dimensions.

float64 weight        # share of the observations [1]; a mixture's weights add up to 1
float64[] mean        # d values, in the mixture's units
float64[] covariance  # d x d values, row by row, in products of the mixture's units
