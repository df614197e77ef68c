site_name: bayes-rmst
theme: readthedocs
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            heading_level: 3
nav:
  - index.md
  - Starting: [tutorial.md, from-r-and-sas.md, glossary.md]
  - Using it: [guide.md, files.md, estimators.md, designs.md, competing-risks.md, sensitivity.md, checks.md,
               design-and-monitoring.md, simulation.md, plans.md, reports.md]
  - Methods: [bayesian.md, own-model.md, methods.md]
  - Evidence: [calibration.md, performance.md]
  - Reference: [command.md, api.md, architecture.md]
