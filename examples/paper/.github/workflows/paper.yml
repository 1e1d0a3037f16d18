name: paper
on: [push, pull_request]

jobs:
  paper:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install pytest "${{ vars.SIMSTUDY }}"
      - run: pytest
      - run: simstudy reproduce --config-dir conf table1 +test=rival --strict --junit verdicts.xml
      - run: simstudy run --config-dir conf --config-name paper
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: paper
          if-no-files-found: error
          path: |
            table.tex
            power.pdf
            verdicts.xml
