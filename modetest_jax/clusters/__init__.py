"""Are there clusters in data of many dimensions, and which of the given ones are distinct?

A cloud counts as one cluster if every linear projection of it has one mode.
"""

from modetest_jax.clusters._cluster_results import ClusterPairs, ClusterTestResult, MergedClusters
from modetest_jax.clusters._verbs import merge, modetest, pairs

__all__ = ["ClusterPairs", "ClusterTestResult", "MergedClusters", "merge", "modetest", "pairs"]
