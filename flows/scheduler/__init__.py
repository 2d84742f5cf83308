"""`windcore serve`: Prefect's server, the deployments on it, and the processes that run them."""
