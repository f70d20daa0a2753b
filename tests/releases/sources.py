"""Earlier releases, from the git history."""

import io
import subprocess
import tarfile

from tests.support import TOP

COMMITS = {"0.1.0": "fda0d24", "0.2.0": "a3afbb3"}


def unpack(release, folder):
    """Writes a release's sources to a folder, which then serves as PYTHONPATH. False if the history lacks it."""
    archive = subprocess.run(["git", "archive", COMMITS[release]], cwd=TOP, capture_output=True)
    if archive.returncode:
        return False
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as sources:
        sources.extractall(folder, filter="data")
    return True
