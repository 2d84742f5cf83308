"""What a run needs: the open warehouse, the cache, Dask, alerts and Prefect's settings."""
