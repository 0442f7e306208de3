# A local hook, so that a commit meets the same tools and settings as CI.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import layers
        entry: make lint
        language: system
        files: (\.pyi?|\.ipynb|pyproject\.toml)$
        pass_filenames: false
