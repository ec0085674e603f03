name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - run: bash .ci/run
      - run: .venv/bin/python -m installer.build
      - uses: actions/upload-artifact@v4
        with: { name: jar, path: dist/Fiber_Orientation.jar }

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest, macos-15-intel]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - uses: actions/setup-java@v4
        with: { distribution: zulu, java-version: "21" }
      - run: python -m pip install -e ".[test]"
      # The tests with an ImageJ window in Python's own process need Xvfb, and skip here.
      - run: python -m pytest

  set-up:
    needs: linux
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest, macos-15-intel, ubuntu-24.04]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - uses: actions/setup-java@v4
        with: { distribution: zulu, java-version: "21" }
      - uses: actions/download-artifact@v4
        with: { name: jar, path: dist }
      - run: python -m pip install -e . pytest
      - run: PYTHONPATH=. python .ci/set_up.py dist/Fiber_Orientation.jar
