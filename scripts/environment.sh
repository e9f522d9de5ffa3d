# Sourced by the other scripts: enter the repository and its virtual environment, .venv.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
if [ ! -x .venv/bin/python ]; then
  "${PYTHON:-python3}" -m venv .venv
fi
export PATH="$PWD/.venv/bin:$PATH" PIP_DISABLE_PIP_VERSION_CHECK=1

# The packages are installed again only when what we ask for has changed, the version included.
install_packages() {
  cmp --silent pyproject.toml .venv/installed.toml ||
    { pip install --quiet --editable '.[dev]' && cp pyproject.toml .venv/installed.toml; }
}

# These are quick, and mypy leaves its cache for tests/test_types.py.
lint() {
  ruff check
  ruff format --check
  mypy
  lint-imports
}
