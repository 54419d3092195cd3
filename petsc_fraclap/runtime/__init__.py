"""What every layer needs of PETSc and MPI: lazy imports, shared errors, options and logging."""
