"""The folders that the first release wrote."""

import tarfile

from tests.commands import DATA

RELEASED = DATA / "released"


def unpack(folder):
    """`run/` of `released.yaml` and `fit/` of `final-sizes.csv`, with their files' own times."""
    with tarfile.open(RELEASED / "results.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder
