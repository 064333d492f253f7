"""What the ties in one sample mean: a list of cells, each with edges and a count."""
