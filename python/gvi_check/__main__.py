"""`python -m gvi_check` is the command, for where its script is not on the path."""

import sys

from gvi_check._command import main

if __name__ == "__main__":
    sys.argv[0] = "gvi-check"
    main()
