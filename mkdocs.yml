site_name: wtca
site_description: Policies with lower and upper bounds for options, plants, storage and swing contracts
site_dir: build/site
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: null
            filters: ["!^_", "^__init__$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_source: false
nav:
  - index.md
  - Tutorials:
      - tutorials/options.md
      - tutorials/storage.md
      - tutorials/battery.md
      - tutorials/research.md
  - How-to guides:
      - how-to/solving.md
      - how-to/policies.md
      - how-to/risk.md
      - how-to/modelling.md
      - how-to/stocks.md
      - how-to/calibration.md
      - how-to/backtests.md
      - how-to/scenarios.md
      - how-to/plots.md
      - how-to/saving.md
      - how-to/cluster.md
      - how-to/methods.md
      - how-to/reproduce.md
      - how-to/extending.md
  - Reference:
      - reference/command.md
      - reference/problem-files.md
      - reference/markets.md
      - reference/schedules.md
      - reference/market-data.md
      - reference/python.md
      - reference/docstrings.md
      - reference/saved-format.md
      - reference/benchmarks.md
      - reference/changelog.md
  - Theory:
      - theory/bounds.md
      - theory/method.md
      - theory/paper-results.md
      - theory/glossary.md
      - theory/architecture.md
