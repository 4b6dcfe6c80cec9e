site_name: pycvdriver
strict: true
theme: readthedocs
markdown_extensions: [tables, pymdownx.superfences, toc]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
not_in_nav: /reference/*
nav:
  - Getting started: index.md
  - Coming from plumed driver: coming-from-plumed.md
  - Guides:
      - running.md
      - input.md
      - protein-analysis.md
      - projections.md
      - multicolvars.md
      - free-energy.md
      - umbrella-sampling.md
      - metadynamics.md
      - opes.md
      - own-input.md
      - replicas.md
      - clusters.md
  - Python:
      - python.md
      - adding-a-function.md
      - adding-a-colvar.md
      - adding-a-multicolvar.md
      - pycv.md
  - Reference:
      - reference/index.md
      - formats.md
      - topologies.md
      - interface.md
      - compatibility.md
  - performance.md
  - architecture.md
