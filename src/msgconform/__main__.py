import sys

from msgconform._cli.main import main

sys.exit(main())
