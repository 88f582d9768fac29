"""Results: what a run yields, its folder on disk, statistics, and the MLflow index."""
