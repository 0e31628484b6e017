site_name: hrvnet
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site opens from disk

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # Pygments colours the code, so nothing is loaded from the network
  navigation_depth: 3
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false  # read the source, and never import torch
            docstring_style: numpy
            docstring_section_style: list
            filters: public
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - index.md
  - Start:
      - installing.md
      - Tutorial: tutorial.md
      - architecture.md
      - glossary.md
  - How to:
      - Measure: measuring.md
      - Predict: prediction.md
      - Bring data: data.md
      - Train: training.md
      - Numbers and subgroups: numbers.md
      - Test and fine-tune: other-cohorts.md
      - Cluster: similarity.md
      - Track and search: tracking.md
      - Resume and scale: scaling.md
      - Extend: extending.md
  - Methods and results:
      - methods.md
      - 12-lead models: ecg-models.md
      - The screen: screen.md
      - ECG measurements: ecg-measurements.md
      - Metrics: metrics.md
      - results.md
      - validation.md
      - Model card of chf: model-card.md
      - Model card of ecg: model-card-ecg.md
      - Model card of strip: model-card-strip.md
  - Reference:
      - rr-input.md
      - ecg-input.md
      - Files written: files.md
      - operators.md
      - api.md
      - Docstrings:
          - reference/hrvnet.md
          - reference/io.md
          - reference/signals.md
          - reference/datasets.md
          - reference/transforms.md
          - reference/networks.md
          - reference/training.md
          - reference/similarity.md
          - reference/ops.md
