# The site's contents. Paths are from the root of the repository.
root: README
subtrees:
  - caption: Start here
    entries:
      - file: docs/first-analysis
      - file: docs/choosing
      - file: docs/from-mark
      - file: docs/glossary
  - caption: Guide
    entries:
      - file: docs/reading
        entries:
          - file: docs/reading/logs
          - file: docs/reading/histories
          - file: docs/reading/states
          - file: docs/reading/space
          - file: docs/reading/removals
          - file: docs/reading/fates
          - file: docs/reading/nests
          - file: docs/reading/recoveries
          - file: docs/reading/files
      - file: docs/formulas
      - file: docs/heterogeneity
      - file: docs/fitting
      - file: docs/assessment
      - file: docs/derived
      - file: docs/report
      - file: docs/pymc
      - file: docs/classical-and-simulation
      - file: docs/command-line
  - caption: Models and examples
    entries:
      - file: models/README
        entries:
          - glob: models/*
      - file: notebooks/README
        entries:
          - glob: notebooks/?_*
          - glob: notebooks/??_*
      - file: data/README
  - caption: Reference
    entries:
      - file: docs/api
        entries:
          - glob: docs/reference/*
      - file: docs/saved-fits
      - file: docs/limits
      - file: docs/validation
      - file: docs/calibration
      - file: docs/calibration-tables
      - file: docs/performance
      - file: docs/references
      - file: docs/development
