site_name: foodweb-sweep
site_description: Resumable, repeatable parameter sweeps of food-web models
use_directory_urls: false

theme:
  name: material
  font: false
  palette:
    primary: teal
  features: [content.code.copy, navigation.sections]

extra_css: [style.css]
hooks: [scripts/notebook_pages.py]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

nav:
  - Start: index.md
  - Running:
      - studies.md
      - your-own-model.md
      - your-own-web.md
      - toolkit.md
      - integrate.md
      - chains.md
      - steering.md
      - calibrate.md
      - fit.md
      - clusters.md
      - scaling.md
      - job-arrays.md
  - Looking:
      - analysis.md
      - sensitivity.md
      - explorer.md
      - figures.md
      - check.md
      - sharing.md
  - The science:
      - lv-assembly.md
      - body-size-assembly.md
      - empirical-models.md
      - permanence.md
      - webworld.md
      - bioenergetic.md
      - measures.md
  - Scoreboard:
      - scoreboard.md
      - scoreboard/pawar-2009.md
      - scoreboard/pawar-thesis.md
      - scoreboard/virgo-2006.md
      - scoreboard/webworld.md
  - Notebooks: []  # The hook lists them.
  - Reference:
      - models.md
      - commands.md
      - python.md
      - food-webs.md
      - store.md
      - performance.md
      - architecture.md
