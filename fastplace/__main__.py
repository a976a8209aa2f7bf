"""`python -m fastplace`"""

from fastplace.cli import run

if __name__ == "__main__":
    run()
