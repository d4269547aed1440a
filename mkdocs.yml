site_name: activeqp
theme: readthedocs
extra_css: [site.css]
nav:
  - activeqp: index.md
  - tutorial.md
  - switching.md
  - interface.md
  - statuses.md
  - diagnosis.md
  - methods.md
  - hot-starts.md
  - least-squares.md
  - nonconvex.md
  - global.md
  - integers.md
  - derivatives.md
  - paths.md
  - modeling.md
  - files.md
  - reference.md
  - glossary.md
  - benchmarks.md
  - development.md
  - changelog.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
