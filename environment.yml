# The same requirements as pyproject.toml; a test keeps the two in step.
name: kvalib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - filelock>=3.12
  - fonttools>=4.43
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jinja2>=3.1
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - matplotlib>=3.9
  - mistune>=3.0.2
  - nbconvert>=7.16.5
  - numba>=0.68
  - numpy>=2.0
  - openpyxl>=3.1,<3.2
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=10
  - pydantic>=2.8
  - pyyaml>=6.0
  - scipy>=1.13
  - sympy>=1.13
  - tqdm>=4.66
  - voila>=0.5.8
  - pip
  - pip:
      - ziamath>=0.12  # Not every conda-forge mirror has it.
      - --editable .
