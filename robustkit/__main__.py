"""``python -m robustkit``, the same as the ``robustkit`` command."""

import sys

from robustkit.cli import main

if __name__ == "__main__":
    sys.exit(main())
