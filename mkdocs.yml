site_name: ng-ofs
site_description: Optimal filter selection for trace-gas spectrometers, and choose-k-of-n optimizers for Nevergrad
use_directory_urls: false  # so that the built manual also opens from a folder

theme:
  name: material
  font: false  # no requests to other sites
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [style.css]

nav:
  - Home: index.md
  - Designing an instrument:
      - "Tutorial: a leak to a map": tutorial.md
      - presets.md
      - guide.md
      - studies.md
      - design.md
      - workshop.md
      - flying.md
      - spectrometer.md
      - recipes.md
      - crystals.md
      - libraries.md
      - Atmospheres and gases: atmospheres.md
  - Optimizers and benchmarks:
      - "Tutorial: your own optimizer": optimizers-tutorial.md
      - optimizers.md
      - benchmarks.md
      - geometry-benchmark.md
      - strips-benchmark.md
      - feature-selection.md
  - Reference:
      - Commands and files: reference.md
      - api.md
      - formats.md
      - glossary.md
      - upgrading.md
      - Credits: project/ng_ofs/data/CREDITS.md
  - Validation:
      - validation/physics.md
      - validation/real-scenes.md
      - validation/flight.md
      - validation/flying.md
      - validation/plate.md
      - validation/designs.md
      - validation/solvers.md
      - validation/proof.md
      - Optimizers on filters: validation/results.md
      - Optimizers on other problems: validation/subsets.md
      - Feature selection: validation/selector.md
      - validation/performance.md
  - Development: development.md

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

hooks: [scripts/manual_hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/manual_parameters.py]
            filters: ["!^_"]
            heading_level: 2
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false
