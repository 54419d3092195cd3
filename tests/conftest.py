import launching  # noqa: F401  (it copies the environment before anything starts MPI)
