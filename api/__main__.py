"""``python -m femsweep``."""

from femsweep._cli import main

if __name__ == "__main__":
    main()
