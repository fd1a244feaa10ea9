# The manual as a site: `make site`. docs/hooks.py adds the home page and the navigation.
site_name: satoran
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site opens from disk, with no server
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]

validation:
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # Pygments colours the code, so that the site fetches nothing
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub gives, so that one link serves both the file and the site.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
