name: Test, build and publish

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest # comes with Chrome
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0 # the tests of the releases and of packaging read this clone
      - uses: actions/setup-python@v7
        with:
          # The last is the default. The packaging test uses both.
          python-version: |
            3.13
            3.11
          cache: pip
      - run: make test
      - run: make test-releases
      - run: make lint
      - run: make book
      - run: make test-pages # prints the PDF into _build/html too
      - run: make test-notebooks
      - run: make test-package
      - run: make test-oldest
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  # The library alone, installed as the README describes for a machine without make.
  other-systems:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    env:
      MPLBACKEND: agg
      OMP_NUM_THREADS: 1
      OPENBLAS_NUM_THREADS: 1
      VECLIB_MAXIMUM_THREADS: 1
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.14"
          cache: pip
      - run: python -m pip install -r requirements.txt -e .
      - run: python -m pytest -n auto --dist worksteal

  # In the repository's settings, set the source of Pages to "GitHub Actions".
  publish:
    if: github.ref == 'refs/heads/main' && github.event_name != 'pull_request'
    needs: build
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      id-token: write
      pages: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5

  # Colab opens notebooks only from a branch. This one holds the readers' copies, which install
  # the library, and is replaced each time.
  colab:
    needs: publish
    runs-on: ubuntu-latest
    concurrency: colab
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v7
      - uses: actions/download-artifact@v8
        with:
          name: github-pages
          path: ${{ runner.temp }}
      - run: |
          git switch --orphan colab
          tar -xf "$RUNNER_TEMP/artifact.tar" --strip-components=2 ./_sources/book
          git add book/*.ipynb
          git -c user.name="GitHub Actions" -c user.email="" commit -m "Notebooks of $GITHUB_SHA"
          git push --force origin colab
