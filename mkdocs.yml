site_name: edgecache
site_description: Reinforcement learning for wireless edge caching, beside the published algorithms
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages also open from disk
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/hooks.py]
watch: [README.md, CONTRIBUTING.md]

theme:
  name: material
  font: false  # the site loads nothing from other hosts
  icon:
    logo: material/access-point-network
  favicon: images/favicon.svg
  palette:
    primary: custom
    accent: custom
  features:
    - content.code.copy
    - content.tooltips
    - navigation.footer
    - navigation.tabs
    - search.highlight
    - toc.integrate  # leaves room for the leaderboard's twelve columns
extra_css: [style.css]

markdown_extensions:
  - abbr
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/griffe]  # docs/hooks.py lays the package out there
          options:
            docstring_section_style: list
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - Home: index.md
      - tutorial.md
      - glossary.md
      - citations.md
  - Guides:
      - guides/own-policy.md
      - guides/stock-agents.md
      - guides/own-trace.md
      - guides/own-demand.md
      - networks.md
      - guides/planning.md
      - guides/new-system.md
  - Systems:
      - Joint storage: joint-storage.md
      - Cooperative: cooperative.md
      - NDN: ndn.md
      - D2D: d2d.md
      - Social diffusion: social.md
      - Replacement: replacement.md
  - Benchmark:
      - scenarios.md
      - demand.md
      - datasets.md
      - baselines.md
      - bounds.md
      - generalist.md
      - leaderboard.md
      - reproductions.md
  - Tools:
      - comparing.md
      - training.md
      - sweeps.md
      - planning.md
      - replay.md
      - pictures.md
      - per-copy.md
      - batches.md
      - multi-agent.md
  - Reference:
      - reference/README.md
      - Environments: []  # docs/hooks.py adds a page for each
      - reference/api.md
      - reference/commands.md
      - traces.md
      - formats.md
      - limits.md
  - Development:
      - CONTRIBUTING.md
      - architecture.md
      - performance.md
