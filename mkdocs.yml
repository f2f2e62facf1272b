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
  - Start:
      - tutorial.md
      - matlab-and-r.md
  - Your data:
      - own-stocks.md
      - importing.md
      - advice.md
      - own-models.md
      - fit.md
      - fit-options.md
      - hindcast.md
  - Questions:
      - rules-and-risk.md
      - rules.md
      - robustness.md
      - games.md
      - sensitivity.md
  - Showing results:
      - report.md
      - figures.md
  - Reference:
      - scenarios.md
      - stocks.md
      - model-language.md
      - assessment-formats.md
      - commands.md
      - python.md
      - api.md
      - results.md
      - notices.md
      - files.md
      - long-runs.md
      - cluster.md
  - Models:
      - models/README.md
      - published.md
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
  - Inside:
      - search.md
      - performance.md
      - architecture.md
