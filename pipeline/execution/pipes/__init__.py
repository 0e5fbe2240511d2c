"""Jobs that read standard input or write standard output. `job.run_job_or_pipe` is the way in."""
