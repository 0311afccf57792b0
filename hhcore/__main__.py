import sys

from hhcore.cli import main

sys.exit(main())
