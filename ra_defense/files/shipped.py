"""Where the package's own data files are, in each way of installing it."""

from pathlib import Path


def config_directory() -> Path:
    """The shipped `config` folder: in a checkout, or under the install prefix's `share`."""
    package = Path(__file__).absolute().parents[1]
    if (package.parent / "package.xml").is_file():
        return package.parent / "config"
    for prefix in package.parents:
        if (directory := prefix / "share" / "ra_defense" / "config").is_dir():
            return directory
    return package.resolve().parent / "config"
