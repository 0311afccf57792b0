# The one list of what hhcore needs. `./with-env` builds it; so does `conda env create`.
name: hhcore
channels:
  - conda-forge
dependencies:
  - python 3.12.*
  - pip
  - petsc >=3.23.5,<4 real_*
  - petsc4py >=3.23.5,<4  # 3.22 cannot tell which options were used.
  - mpich >=4.3.1,<6
  - mpi4py >=4.0.3,<5
  - numpy >=2.4.5,<3  # The Slurm executor needs this, and this pandas.
  - scipy >=1.16,<2  # Before that, SLSQP steps outside its bounds in a fit.
  - numba >=0.64,<1  # The first for NumPy 2.4.
  - h5py >=3.11,<4
  - salib >=1.5.2,<2  # Earlier ones fail with NumPy 2 or pandas 3.
  - pandas >=2.3.3,<4
  - matplotlib-base >=3.9,<4
  - pip:
      - snakemake >=9,<10
      - snakemake-executor-plugin-slurm >=2.8,<3
      - --editable .[test]
