# The manual as a site: `make docs`. It loads nothing from the network, and opens from the disk.
site_name: Skyfuse
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  tools/
hooks: [docs/tools/site.py]

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc:
      permalink: true
      # GitHub's anchors, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Types are in the signatures, and the docstrings do not repeat them.
            docstring_options: { warn_missing_types: false }
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Skyfuse: index.md
      - Tutorial: tutorial.md
      - The dashboard: dashboard.md
      - Reading the maps: probing.md
      - Styling the maps: map-style.md
      - Bundled cases: cases.md
  - Tasks:
      - Use your own data: own-data.md
      - Download real data: downloads.md
      - Compare the sensors: sensors.md
      - Faults and local events: faults.md
      - Combine ground networks: networks.md
      - Tune the variogram: variogram.md
      - Validate a map: validation.md
      - Places unlike any station's: extrapolation.md
      - Make decisions: decisions.md
      - Areas and districts: areas.md
      - Means and experiments: experiments.md
      - Report and export: exports.md
      - Run long records: long-records.md
      - Serve to others: serving.md
      - Extend Skyfuse: extending.md
  - Methods:
      - Choosing a method: choosing.md
      - Joint model: joint.md
      - Kriging: kriging.md
      - Machine learning and kriging: rkml.md
      - Fixed-rank fusion: ssdf.md
      - Fixed-rank smoothing: frs.md
      - Coregionalization: dcm.md
      - Papers: references.md
  - Reference:
      - Study file: study-file.md
      - Days: days.md
      - Command line: command-line.md
      - Library: library.md
      - API: api.md
      - Formats: formats.md
      - Station tables: tables.md
      - Station formats: station-formats.md
      - Satellite formats: satellite-formats.md
      - Gridded formats: gridded-formats.md
      - Speed: speed.md
      - Architecture: architecture.md
      - Changelog: changelog.md
      - Contributing: contributing.md
      - Credits: credits.md
