# Runs a project's tests under Raddle in two shards, and merges what they find.
# Copy it to .github/workflows/, and set the repository variable RADDLE_GIT to Raddle's Git address.
name: Races
on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        shard: [c, rust]
    env:
      # Absolute, since tests start in different folders.
      RADDLE_OPTIONS: findings_dir=${{ github.workspace }}/findings
    steps:
      - uses: actions/checkout@v4
      - run: cargo install --locked --git "${{ vars.RADDLE_GIT }}" raddle
      - if: matrix.shard == 'c'
        run: |
          CC="raddle cc" CXX="raddle c++" cmake -B build -DCMAKE_BUILD_TYPE=RelWithDebInfo
          cmake --build build --parallel
          ctest --test-dir build --output-on-failure
      - if: matrix.shard == 'rust'
        run: cargo raddle test --no-fail-fast
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: findings-${{ matrix.shard }}
          path: findings
          if-no-files-found: ignore

  report:
    needs: test
    if: ${{ !cancelled() }}
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      security-events: write
    steps:
      - uses: actions/checkout@v4
      - run: cargo install --locked --git "${{ vars.RADDLE_GIT }}" raddle
      - uses: actions/download-artifact@v4
        with:
          pattern: findings-*
          path: findings
      - run: |
          mkdir -p findings
          raddle report findings --format sarif -o raddle.sarif
          raddle report findings --format html -o raddle.html
      - uses: github/codeql-action/upload-sarif@v3
        with:
          sarif_file: raddle.sarif
      - uses: actions/upload-artifact@v4
        with:
          name: report
          path: raddle.html
      # This also catches a finding in a child process whose exit status nobody checked.
      - run: raddle report findings --check
