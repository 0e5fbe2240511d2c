"""Where tasks run: on local threads and processes, or on a Dask cluster."""
