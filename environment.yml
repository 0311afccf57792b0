# The one list of what hhcore needs. `./with-env` builds it; so does `conda env create`.
name: hhcore
channels:
  - conda-forge
dependencies:
  - python 3.12.*
  - pip
  - petsc >=3.22,<4 real_*
  - petsc4py >=3.22,<4
  - mpich >=4.2,<6
  - mpi4py >=4,<5
  - numpy >=2,<3
  - scipy >=1.13,<2
  - numba >=0.61,<1  # Before that, its binomial draws were wrong.
  - h5py >=3.11,<4
  - salib >=1.5,<2
  - pandas >=2.2,<4
  - matplotlib-base >=3.9,<4
  - pip:
      - snakemake >=9,<10
      - snakemake-executor-plugin-slurm >=2.8,<3
      - --editable .[test]
