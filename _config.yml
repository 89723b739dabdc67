title: Multiscale Solution Decomposition
author: The msdlib developers
copyright: "2026"

only_build_toc_files: true
exclude_patterns: [.venv, .binder, .git, .github, .*_cache, .hypothesis, build, dist, msdlib, tests]

# book/_ext/strict_build.py executes the notebooks instead: afresh on every build, two at a time.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

sphinx:
  local_extensions:
    bibliography: book/_ext
    citations: book/_ext
    figures: book/_ext
    repository: book/_ext
    search: book/_ext
    strict_build: book/_ext
    subjects: book/_ext
  config:
    # The whole list is given in order to leave out sphinx_thebe, which logs a console error.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx.ext.viewcode
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_exercise
      - sphinx_external_toc
      - sphinx_proof
      - sphinx_togglebutton
      - sphinx-mathjax-offline
      - sphinxcontrib.bibtex
      - bibliography
      - citations
      - figures
      - repository
      - search
      - strict_build
      - subjects
    language: en
    html_static_path: [book/_static]
    html_css_files: [common.css, book.css]
    html_js_files: [fit.js, highlight.js, links.js]
    html_favicon: book/_static/favicon.svg
    html_context: {default_mode: auto} # left unset, the theme logs a console error
    html_theme_options:
      navbar_persistent: [] # otherwise phones lose the contents menu
      home_page_in_toc: true
      use_download_button: true
      search_bar_text: Search this book
    bibtex_default_style: author_year # from book/_ext/bibliography.py
    bibtex_reference_style: round # from book/_ext/citations.py
    copybutton_exclude: .gp, .go, .viewcode-back # prompts, output and links
    numfig_format: {figure: Figure %s, table: Table %s}
    nb_merge_streams: true
    autodoc_member_order: bysource
    autodoc_typehints: none # the docstrings give the types in words
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    viewcode_follow_imported_members: true
    # A link to a public name of msdlib must resolve. Other packages' names stay plain text.
    nitpicky: true
    nitpick_ignore_regex: [["py:.*", "(?!msdlib\\.[A-Za-z]).*"]]
