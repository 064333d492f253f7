"""The Gaussian kernel density estimate, its modes and its critical bandwidth."""
