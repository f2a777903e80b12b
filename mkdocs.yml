site_name: faiGP
site_description: From a table to the law behind it
site_dir: build/site
use_directory_urls: false  # so that the pages also open from a folder
hooks: [docs/site_hooks.py]
extra_css: [site.css]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, faigp_deap]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # no request leaves the reader's machine
  icon:
    logo: material/function-variant
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Switch to dark mode}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Switch to light mode}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # GitHub's anchors, so that one link serves the site and the repository.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - guide.md
      - gallery.md
      - coming-from.md
  - Guide:
      - Find a formula:
          - files.md
          - dates.md
          - categories.md
          - answer.md
          - measured.md
          - own-model.md
          - Use what you know:
              - knowledge.md
              - groups.md
              - units.md
              - templates.md
              - shapes.md
              - prior.md
          - Other targets:
              - targets.md
              - classes.md
              - counts.md
              - tolerance.md
          - Dynamics:
              - dynamics.md
              - equations.md
              - unknown-terms.md
          - not-found.md
          - Large runs:
              - scale.md
              - checkpoints.md
      - Confirm it:
          - inference.md
          - comparing.md
          - validation.md
          - next-rows.md
      - Use and publish it:
          - report.md
          - predictions.md
          - standard-curve.md
          - exports.md
          - exported-code.md
  - Extend:
      - plugins.md
      - operators.md
      - losses.md
      - likelihoods.md
      - steering.md
      - engine.md
      - deap.md
      - studies.md
      - Ready plugins:
          - repository/plugins/faigp-extras/README.md
          - repository/plugins/faigp-binding/README.md
          - repository/plugins/faigp-cistrome/README.md
  - Method:
      - search.md
      - stopping.md
      - criterion.md
      - rough-tables.md
      - decomposition.md
      - prior-method.md
      - network.md
      - dynamics-method.md
      - paper.md
      - paper-departures.md
      - Benchmarks:
          - benchmarks.md
          - benchmarks-comparison.md
          - benchmarks-parts.md
          - benchmarks-tasks.md
          - benchmarks-equations.md
          - benchmarks-speed.md
          - benchmarks-running.md
  - Reference:
      - reference.md
      - Python API:
          - api/regressor.md
          - api/classifier.md
          - api/functions.md
          - api/presets.md
          - api/results.md
          - api/components.md
      - commands.md
      - formulas.md
      - parameters.md
      - combinations.md
      - formats.md
      - prior-files.md
      - json.md
      - curves.md
      - plain.md
      - components.md
      - glossary.md
  - Contribute:
      - repository/CONTRIBUTING.md
      - architecture.md
      - architecture-dynamics.md
