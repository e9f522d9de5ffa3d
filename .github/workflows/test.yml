name: test

on:
  push:
    branches: [main]
  pull_request:

jobs:
  test:
    runs-on: ubuntu-latest
    # Debian 12 has the R and the sampling package that the stored references come from.
    container: python:3.11-bookworm
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run

  versions:
    name: Python ${{ matrix.python }}, ${{ matrix.libraries }} libraries
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.10", libraries: lowest }
          - { python: "3.x", libraries: newest }
    runs-on: ubuntu-latest
    timeout-minutes: 40
    env:
      OPENBLAS_NUM_THREADS: 1
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: scripts/check-install ${{ matrix.libraries }}

  systems:
    name: ${{ matrix.system }}, without R
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 40
    env:
      OPENBLAS_NUM_THREADS: 1
    steps:
      # The stored files of the tests must keep their bytes.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install --editable ".[dev]"
      - run: python -m pytest --quiet --numprocesses auto -m "not live_r" tests
