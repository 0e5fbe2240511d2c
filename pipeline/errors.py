"""The two ways in which a job goes wrong. Every message names the file, the cause and the remedy."""


class InputError(ValueError):
    """The job cannot be done as asked. The command exits with status 2."""


class NothingMarked(InputError):
    """The job has nothing to do. Flags, job files and the studio each have their own remedy for that."""


class JobError(RuntimeError):
    """The job was sound, and failed while running. The command exits with status 1."""
