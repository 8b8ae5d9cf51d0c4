"""Our page in Dask's dashboard, and our gauges in its metrics."""
