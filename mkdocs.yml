site_name: graphtv
strict: true
theme: readthedocs
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # A parameter that means what it does in `denoise` is described there alone.
            docstring_options: { warn_missing_types: false }
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            merge_init_into_class: true
            filters: ["!^_"]
nav:
  - index.md
  - What you have:
      [photograph.md, stack.md, raster.md, scan.md, series.md, map.md, network.md, operator.md, regulariser.md]
  - Reference: [command.md, files.md, tables.md, switching.md, api.md]
  - Methods: [choices.md, solvers.md, architecture.md]
  - figures.md
