# `make docs` builds this into site/. The site loads nothing from the network.
site_name: etmpc_ros
site_description: Data-driven tube MPC for a mecanum robot under ROS 2, and for any linear plant
use_directory_urls: false # so that site/index.html opens without a server
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-drive.md
      - tutorials/safety-filter.md
      - tutorials/linear-plant.md
      - tutorials/real-log.md
      - examples.md
  - Manual:
      - robot.md
      - doctor.md
      - simulation.md
      - gazebo.md
      - identification.md
      - navigation.md
      - filter.md
      - linear.md
      - localisation.md
      - nav2.md
      - report.md
      - nodes.md
      - parameters.md
      - files.md
  - Method:
      - method.md
      - glossary.md
      - guarantee.md
      - equations.md
      - study.md
      - benchmarks.md
  - Reference:
      - reference/index.md
      - reference/linear.md
      - reference/errors.md
      - reference/settings.md
      - reference/logs.md
      - reference/model.md
      - reference/driving.md
      - reference/navigation.md
      - reference/simulation.md
      - reference/runs.md
  - Development:
      - architecture.md
      - testing.md

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette:
    primary: blue grey
    accent: blue
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - search.highlight

extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that code hosts give to headings, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            # One entry may describe several arguments. test/release checks their names.
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
