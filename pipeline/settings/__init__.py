"""Internal: what the user asks for, from flags, keywords or a job file. It imports nothing heavy."""
