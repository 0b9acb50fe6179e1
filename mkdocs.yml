# The manual's site: `make docs`. The code in docsite/ adds the pages of the systems and of the API.
site_name: maintgym
site_description: Gymnasium environments, tuned baselines and exact optima for maintenance research
site_dir: build/site
strict: true
hooks: [docsite/hooks.py]

# A pattern stands for the pages that are not named elsewhere, so a new page always appears.
# To give it a better place, add one line here.
nav:
  - Home: index.md
  - Train an agent:
      - Start here: guides/train.md
      - environments.md
      - libraries.md
      - agents.md
      - Agents by features: features.md
      - learners.md
      - Each learner: [learners/dqn.md, learners/q-learning.md, learners/sb3.md, learners/*]
      - tree.md
  - Benchmark my agent:
      - Start here: guides/benchmark.md
      - "Notebook: from an env to a figure": examples/paper_figure.ipynb.md
      - scoring.md
      - long-run.md
      - regret.md
      - studies.md
      - leaderboard.md
      - Baselines:
          - rules.md
          - More on rules: [rules/risk.md, rules/context.md, rules/own-rule.md]
          - optimum.md
          - counting.md
          - bounds.md
          - hidden-wear.md
          - fleets.md
  - Model my system:
      - Start here: guides/model.md
      - recipes.md
      - system-file.md
      - More keys: [system-file/*]
      - step-rules.md
      - Other families: [families/*]
      - own-model.md
      - own-wear-process.md
      - reliability.md
      - copulas.md
  - Decide from my records:
      - Start here: tutorial.md
      - fitting.md
      - records/tables.md
      - records/wear-models.md
      - records/lifetimes.md
      - records/ratings.md
      - records/checks.md
      - records/advice.md
      - records/*
  - Reproduce a paper:
      - Start here: guides/reproduce.md
      - reproduction.md
      - published-records.md
  - Systems:
      - catalogue.md
      - systems/*
  - Reference:
      - glossary.md
      - command-line.md
      - Python API: [api/*]
      - speed.md
      - architecture.md
      - Contributing: repository/CONTRIBUTING.md
      - More pages: ["*"]

not_in_nav: |
  /repository/
  *.*.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The reader's own fonts, and none from the network.
  palette: { primary: blue grey, accent: blue }
  icon: { logo: material/wrench-clock }
  features: [navigation.tabs, navigation.prune, navigation.footer, content.code.copy, search.highlight]

extra_css: [assets/site.css]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]

markdown_extensions:
  - attr_list
  - md_in_html
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }  # The same anchors as on GitHub.

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [build/site-sources]
          options:
            extensions: [docsite.signatures:PydanticSignatures]
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_", "!^model_"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
            line_length: 100
