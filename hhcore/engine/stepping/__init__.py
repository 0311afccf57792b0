"""Time stepping: the Rodas5P step, the control of its length, and PETSc."""
