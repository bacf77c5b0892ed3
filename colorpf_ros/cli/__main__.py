import sys

from colorpf_ros.cli.main import main

sys.exit(main())
