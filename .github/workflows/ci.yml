name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # a test installs from this clone by its git URL
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run
