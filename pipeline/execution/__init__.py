"""Internal: plan a job, run its chunks on Dask, and keep the finished work safe."""
