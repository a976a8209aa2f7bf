"""`python -m fastplace`"""

from fastplace.cli import main

if __name__ == "__main__":
    main(prog_name="fastplace")
