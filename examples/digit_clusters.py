"""Which of the clusters that k-means finds in handwritten digits are real? It needs scikit-learn.

The data are from Alpaydin and Kaynak (1998), through the UCI repository and scikit-learn.
"""

import matplotlib.pyplot as plt
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

import modetest_jax as mt

pixels, digit = load_digits(return_X_y=True)
points = PCA(20, svd_solver="full").fit_transform(pixels)

whole = mt.clusters.modetest(points, rng=0)
print(whole)

labels = KMeans(25, n_init=1, random_state=0).fit_predict(points)
neighbours = mt.clusters.pairs(points, labels, rng=0)
merged = mt.clusters.merge(points, labels, rng=0)
print(merged)
for name, own in ("k-means", labels), ("merged", merged.labels):
    print(f"Agreement of {name} with the ten digits: {adjusted_rand_score(digit, own):.2f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
whole.plot(left)
neighbours.plot(right)
figure.savefig("digit_clusters.png", dpi=80)
