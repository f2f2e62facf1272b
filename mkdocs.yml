# Read by Zensical.
site_name: paretofish
site_description: Multiobjective fisheries management
site_dir: out/site
use_directory_urls: false

theme:
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - pymdownx.superfences
  - tables
  - toc: {permalink: true}

validation:
  anchors: warn
  omitted_files: warn

nav:
  - index.md
  - Tutorial:
      - tutorial.md
  - Guides:
      - matlab-and-r.md
      - own-stocks.md
      - own-models.md
      - importing.md
      - mizer.md
      - advice.md
      - mixed-fisheries.md
      - rules-and-risk.md
      - robustness.md
      - sensitivity.md
      - prices.md
      - economics.md
      - steady-states.md
      - games.md
      - fit.md
      - long-runs.md
      - report.md
      - figures.md
  - Reference:
      - glossary.md
      - scenarios.md
      - rules.md
      - stocks.md
      - model-language.md
      - programs.md
      - assessment-formats.md
      - fit-options.md
      - files.md
      - results.md
      - notices.md
      - commands.md
      - python.md
      - api.md
  - Background:
      - search.md
      - performance.md
      - published.md
      - Models:
          - models/README.md
          - models/food-web.md
          - models/food-web-anglers.md
          - models/food-web-calibrated.md
          - models/post-smolt-fit.md
          - models/seal-gear.md
          - models/trapnet.md
          - models/anglers.md
          - models/sequential.md
          - models/season-opening.md
          - models/central-baltic.md
          - models/key-run.md
          - models/eqsim.md
          - models/classics.md
          - models/size-spectrum.md
      - architecture.md
