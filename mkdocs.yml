site_name: uno-framework
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., registry]
          options:
            preload_modules: [uno_registry]
            show_source: false
            show_root_heading: false
            show_root_toc_entry: false
            heading_level: 3
nav:
  - index.md
  - Using it:
      - commands.md
      - python.md
      - signal-files.md
      - bench.md
      - bits.md
      - pictures.md
      - verdict.md
      - speed.md
      - plan.md
      - compare.md
      - which-converter.md
      - recover.md
  - Methods:
      - methods.md
      - rivals.md
      - denoisers.md
      - networks.md
      - accuracy.md
      - limits.md
  - Extending it:
      - plugins.md
      - contracts.md
      - development.md
  - Reference:
      - api.md
      - capture-format.md
