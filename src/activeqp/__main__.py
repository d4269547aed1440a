import sys

from activeqp._cli import main

sys.exit(main())
